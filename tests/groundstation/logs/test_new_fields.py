"""A field added to Telemetry reaches the arrays and the tables with no other change."""

import csv
import json
import subprocess
import sys
from pathlib import Path

TESTS = Path(__file__).parents[2]
LATER_RELEASE = """
import json, sys
from pathlib import Path
from typing import Literal
from groundstation.logs import records

class Telemetry(records.Telemetry, frozen=True, tag="telemetry"):
    new_m: float | None = None
    new_count: int | None = None
    new_flag: bool = False
    new_word: Literal["on", "off"] | None = None
    new_text: str = ""
    new_values: dict[str, float] = {}

records.Telemetry = Telemetry
tests, folder = map(Path, sys.argv[1:])
sys.path.insert(0, str(tests))
from groundstation import load_log
from groundstation.logs.export import export_csv
from sample_records import run_info, telemetry, write_log

new = dict(new_m=0.5, new_count=3, new_flag=True, new_word="off", new_text="=a")
export_csv(write_log(folder, run_info(), [telemetry(1, **new, new_values={"k": 2.0})]), folder)
tables = load_log(folder).telemetry["a"], load_log(tests / "compatibility/format1").telemetry["red"]
print(json.dumps([repr([table[name][0].item() for name in new]) for table in tables]))
"""


def test_a_new_field_gets_its_column_and_an_older_log_its_default(tmp_path):
    command = [sys.executable, "-c", LATER_RELEASE, str(TESTS), str(tmp_path)]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True)
    assert json.loads(done.stdout) == ["[0.5, 3, True, 'off', '=a']", "[nan, -1, False, '', '']"]
    with (tmp_path / "telemetry.csv").open(encoding="utf-8", newline="") as file:
        header, row = csv.reader(file)
    assert header.index("thrust_0") == header.index("battery_v") + 1
    assert row[-6:] == ["0.5", "3", "True", "off", "'=a", '{"k":2.0}']
