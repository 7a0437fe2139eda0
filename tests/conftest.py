import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def reference_data():
    folder = os.environ.get("HOVERFLEET_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("HOVERFLEET_REFERENCE_DATA does not name the folder of recorded lab data")
    return Path(folder)
