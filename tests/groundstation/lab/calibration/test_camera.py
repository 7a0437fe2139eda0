import random
import re

import cv2
import numpy as np
import pytest
from running import hoverfleet, hoverfleet_json

from drivers.errors import InputError
from drivers.trackers.camera.lens_fit import fit_lens
from drivers.trackers.camera.pictures import read_pictures
from drivers.trackers.camera.table_fit import fit_table
from groundstation.lab.calibration.camera import calibrate_camera, parse_points
from groundstation.station.realtime.camera_file import read_calibration
from sim.camera.survey import board_views


@pytest.fixture
def lens(cameras):
    return cameras["aruco"].detector.calibration.lens


def test_the_command_recovers_the_camera_and_never_overwrites(cameras, survey, tmp_path):
    (views, table, points), optics = survey, cameras["aruco"].renderer.optics
    (tmp_path / "lens").mkdir()
    for name, image in [*views, ("empty", table), ("again", views[0][1])]:
        cv2.imwrite(str(tmp_path / "lens" / f"{name}.JPG"), image)
    cv2.imwrite(str(tmp_path / "table.jpg"), table)
    out = tmp_path / "camera.toml"
    command = ["calibrate", "camera", "--lens", tmp_path / "lens", "--out", out]
    command += ["--table", tmp_path / "table.jpg", "--marker-height", 0.12]
    command += [f"--point={i}={point.real},{point.imag}" for i, point in points.items()]
    report = hoverfleet_json(*command)
    assert len(report["lens"]["views_px"]) == 12 and len(report["lens"]["skipped"]) == 2
    assert 0 < report["lens"]["rms_px"] < 0.3 and 0.0003 < report["table"]["rms_m"] < 0.003
    assert report["camera_m"] == pytest.approx(optics.position_m, abs=0.03)
    places = np.array([complex(x, y) for x in (-1.6, 0, 1.6) for y in (-1.6, 0, 1.6)])
    pixels = optics.pixels(np.column_stack([places.real, places.imag, np.full(9, 0.12)]))
    assert read_calibration(out).places(pixels) == pytest.approx(places, abs=0.003)

    written = out.read_bytes()
    assert "already exists" in hoverfleet(*command, code=2).stderr
    assert out.read_bytes() == written
    again, residuals = calibrate_camera(out, tmp_path / "table.jpg", points, 0.2)
    assert residuals["lens"] is None and again.marker_height_m == 0.2
    assert again.camera_m == pytest.approx(report["camera_m"], abs=1e-4)


def test_a_bent_view_is_skipped(survey):
    rows, columns = np.indices((960, 1280), np.float32)
    bent = cv2.remap(survey[0][5][1], columns + 30 + 3 * np.sin(rows / 40), rows, cv2.INTER_LINEAR)
    fit = fit_lens([*survey[0], ("bent", bent)])
    assert fit.skipped == ["bent"] and fit.rms_px < 0.3


@pytest.mark.parametrize(
    ("holding", "cause"), [({"tilt_rad": 0.0}, "tilt"), ({"spread": 0.3}, "edges and corners")]
)
def test_a_badly_held_board_is_refused(cameras, holding, cause):
    with pytest.raises(InputError, match=cause):
        fit_lens(board_views(cameras["aruco"].renderer, random.Random(0), **holding))


def test_too_few_or_mixed_views_are_refused(survey):
    first = survey[0][0]
    with pytest.raises(InputError, match="1 of the 8 pictures"):
        fit_lens([first] * 8)
    with pytest.raises(InputError, match="small: is 640×480"):
        fit_lens([first, ("small", first[1][:480, :640])])


@pytest.mark.parametrize(
    ("change", "height_m", "cause"),
    [
        (lambda p: {i: p[i] for i in (0, 2, 6)}, 0.1, "needs 4 reference points"),
        (lambda p: {i: complex(i, i) for i in p}, 0.1, "on one line"),
        (lambda p: {**p, 9: 1j}, 0.1, "reference 9 must show once"),
        (lambda p: {**p, 4: p[4] + 0.05}, 0.1, r"do not match.* 4: 4\d mm"),
        (lambda p: {0: p[0], 2: p[2], 6: p[6], 8: p[8] + 0.1}, 0.1, "do not match"),
        (lambda p: {**p, 0: p[8], 8: p[0]}, 0.1, "do not match"),
        (lambda p: {i: point.conjugate() for i, point in p.items()}, 0.1, "mirrored"),
        (dict, 12, "in metres"),
        (dict, float("nan"), "cannot be nan"),
    ],
)
def test_wrong_measurements_are_refused(lens, survey, change, height_m, cause):
    with pytest.raises(InputError, match=cause):
        fit_table(lens, survey[1], change(survey[2]), height_m)


def test_the_tables_picture_must_have_the_lenss_size(lens, survey):
    with pytest.raises(InputError, match="is 1280×720"):
        fit_table(lens, survey[1][:720], survey[2], 0.1)


@pytest.mark.parametrize("texts", [["0=1"], ["0=1,5,2"], ["0=nan,0"], ["0=1400,0"], ["0=0,0"] * 2])
def test_bad_points_are_refused(texts):
    with pytest.raises(InputError, match="--point"):
        parse_points(texts)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("none", "no such"), ("a.png", "damaged"), ("a.avi", "neither"), ("empty", "no photographs")],
)
def test_unreadable_pictures_are_refused(tmp_path, name, cause):
    (tmp_path / "empty").mkdir()
    (tmp_path / "a.png").touch()
    (tmp_path / "a.avi").write_text("not a video")
    with pytest.raises(InputError, match=cause):
        list(read_pictures(tmp_path / name))


@pytest.mark.parametrize(
    ("pattern", "text", "cause"),
    [
        ("format = 1", "format = 2", "upgrade"),
        ("focal_px", "focal", "did you mean 'focal_px'"),
        (r"center_px = \[", "center_px = [-", "outside the frame"),
        (r"distortion = \[[^,]*", "distortion = [-90", "too strong"),
        (r"distortion = \[[^,]*", "distortion = [nan", "finite"),
        ("marker_height_m = .*", "marker_height_m = 3", "in metres"),
        (r"(?m)^    \[[^,]*", "    [0", "singular"),
        (r"(?m)^    \[([^,]*), ([^,]*)", r"    [\2, \1", "mirrored"),
        (r"focal_px = \[[^,]*", "focal_px = [700", "not a view of a table"),
    ],
)
def test_a_damaged_file_is_refused(calibration_file, tmp_path, pattern, text, cause):
    (path := tmp_path / "bad.toml").write_text(re.sub(pattern, text, calibration_file.read_text()))
    with pytest.raises(InputError, match=f"bad.toml: .*{cause}"):
        read_calibration(path)


def test_the_sheets_are_one_pdf(tmp_path):
    hoverfleet("calibrate", "camera-sheets", "camera-aruco", cwd=tmp_path)
    assert b"/Count 13" in (tmp_path / "camera-sheets.pdf").read_bytes()
