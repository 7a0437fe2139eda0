"""Fixtures of rendered cameras."""

import random

import pytest

from onboard.validation.load import load_scenario


@pytest.fixture(scope="session")
def cameras():
    """A rendered camera over six vehicles, for each kind of marker."""
    from sim.camera.overhead import OverheadCamera

    fleet = {"vehicle": [{"name": f"v{i}", "model": "dssl"} for i in range(6)]}
    return {
        kind: OverheadCamera(load_scenario(f"camera-{kind}", overrides=fleet), seed=1)
        for kind in ("aruco", "color")
    }


@pytest.fixture(scope="session")
def survey(cameras):
    """The pictures that calibrate those cameras: the board's, the table's, and its points."""
    from sim.camera.survey import board_views, table_view

    renderer, rng = cameras["aruco"].renderer, random.Random(0)
    return list(board_views(renderer, rng)), *table_view(renderer, (3.5, 3.5), rng)


@pytest.fixture(scope="session")
def calibration_file(cameras, tmp_path_factory):
    from groundstation.station.realtime.camera_file import calibration_text

    path = tmp_path_factory.mktemp("camera") / "camera.toml"
    path.write_text(calibration_text(cameras["aruco"].detector.calibration, []))
    return path
