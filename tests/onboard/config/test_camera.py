"""What must hold with or without OpenCV."""

import subprocess
import sys

import pytest

from drivers.errors import InputError
from onboard.config.camera import CameraSettings
from onboard.validation.load import load_scenario

WITHOUT_OPENCV = "import sys; sys.modules['cv2'] = None; from groundstation.cli import main; main()"


def without_opencv(*arguments, cwd):
    command = [sys.executable, "-c", WITHOUT_OPENCV, *arguments]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=120)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("markers", "colour", "did you mean 'color'"),
        ("dictionary", "DICT_4X4_50", "did you mean '4x4_50'"),
        ("marker_size_m", 150, "marker_size_m"),
        ("pixel_format", "MJPEG", "four characters"),
        ("colors", ["red"], "written like"),
        ("colors", ["#c0c0c0"], "too pale"),
        ("colors", ["#ff0010", "#ff1000"], "hues 25° apart"),
        ("source", -1, "source"),
    ],
)
def test_bad_settings_are_refused(key, value, cause):
    with pytest.raises(InputError, match=f"tracker.camera.*{cause}"):
        load_scenario("camera-aruco", overrides={f"tracker.camera.{key}": value})


@pytest.mark.parametrize(
    ("markers", "body", "up_axis", "cause"),
    [
        ("aruco", 50, "z", r"vehicle\[1\].body.*0 to 49"),
        ("color", 6, "z", "colors has markers 0 to 5"),
        ("color", "red", "z", "not 'red'"),
        ("aruco", 1, "y", "up_axis"),
    ],
)
def test_bodies_must_be_markers(markers, body, up_axis, cause):
    with pytest.raises(InputError, match=cause):
        CameraSettings(markers=markers).check_bodies([0, body], up_axis)


def test_a_camera_lab_is_simulated_without_opencv_or_its_calibration(tmp_path):
    changes = ["sim.render=false", "tracker.kind=camera", "tracker.camera.calibration=no.toml"]
    changes += ["duration_s=0.5", "phase=[]"]
    options = [f"--set={change}" for change in changes]
    done = without_opencv("run", "camera-color", "--no-report", *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "command",
    [
        "run camera-aruco",
        "calibrate camera --lens a --table b --point 0=0,0 --marker-height 0",
    ],
)
def test_a_missing_opencv_names_the_extra(command, tmp_path):
    done = without_opencv(*command.split(), cwd=tmp_path)
    assert done.returncode == 2 and "hoverfleet[camera]" in done.stderr
