import os
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["radio_bench", "rendered_cameras"]
if find_spec("cv2") is None:
    collect_ignore = ["drivers/trackers/camera", "sim/camera"]
    collect_ignore += ["groundstation/lab/calibration/test_camera.py"]

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def reference_data():
    folder = os.environ.get("HOVERFLEET_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("HOVERFLEET_REFERENCE_DATA does not name the folder of recorded lab data")
    return Path(folder)
