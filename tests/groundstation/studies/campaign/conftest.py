import pytest

SCENARIO = """
facility = "dssl"
law = "gated.py:Gated"
duration_s = 0.5
vehicle = [{ name = "red", model = "dssl" }]
phase = [{ at_s = 0, formation = { shape = "points", points_m = [[0, 0]] } }]
"""
# It counts the runs that begin, and stalls the third for as long as the file "gate" exists.
LAW = """
import os
import time
from pathlib import Path

from onboard import Law

HERE = Path(__file__).parent


class Gated(Law):
    pull: float = 0.5

    def check(self, formation, members):
        with (HERE / "begun").open("a") as file:
            file.write(f"{os.getpid()}\\n")
        while (HERE / "gate").exists() and len((HERE / "begun").read_text().split()) > 2:
            time.sleep(0.02)

    def velocity(self, view):
        return self.pull * (view.goal - view.position)
"""


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "gated.py").write_text(LAW)
    (tmp_path / "short.toml").write_text(SCENARIO)
    (tmp_path / "begun").touch()
    return tmp_path / "short.toml"
