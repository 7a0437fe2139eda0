"""Real photographs from OpenCV's tutorials: oblique, 640×480, with markers some 20 pixels wide."""

import json

import cv2
import numpy as np
import pytest

from drivers.trackers.camera.aruco import ArucoMarkers
from drivers.trackers.camera.geometry import Lens, as_pairs
from drivers.trackers.camera.markers import Detector
from drivers.trackers.camera.table_fit import fit_table

MARKERS = ArucoMarkers("6x6_250", 0.02)
# The board has 5 × 7 squares of 40 mm, with a marker in every second one.
CENTRES = [0.04 * complex(k % 5, -(k // 5)) for k in range(1, 35, 2)]


@pytest.mark.parametrize("side_px", [None, 25])
@pytest.mark.parametrize(
    "name", ["singlemarkersoriginal.jpg", "choriginal.jpg", "chocclusion_original.jpg"]
)
def test_every_marker_has_its_published_corners(reference_data, name, side_px):
    expected = json.loads((reference_data / "aruco/expected.json").read_text())[name]
    image = cv2.imread(str(reference_data / "aruco" / name))
    # The published corners are whole pixels, unrefined, so refining them moves away a little.
    for find, tolerance_px in ((MARKERS.outlines, 1), (MARKERS.corners, 1.5)):
        found = find(image, side_px)
        assert sorted(marker for marker, _ in found) == sorted(map(int, expected))
        for marker, corners in found:
            assert abs(as_pairs(corners) - expected[str(marker)]).max() <= tolerance_px


@pytest.mark.parametrize(("name", "count"), [("choriginal", 13), ("chocclusion_original", 9)])
def test_four_markers_of_a_real_board_place_all_the_others(reference_data, name, count):
    folder = reference_data / "aruco"
    file = cv2.FileStorage(str(folder / "tutorial_camera_charuco.yml"), cv2.FILE_STORAGE_READ)
    (fx, _, cx), (_, fy, cy), _ = file.getNode("camera_matrix").mat()
    distortion = tuple(file.getNode("distortion_coefficients").mat().ravel())
    lens, image = (
        Lens((640, 480), (fx, fy), (cx, cy), distortion),
        cv2.imread(f"{folder / name}.jpg"),
    )
    known = {marker: CENTRES[marker] for marker in (2, 4, 9, 15)}
    calibration = fit_table(lens, image, known, 0.0).calibration
    bodies = Detector(MARKERS, calibration, set(range(17)) - set(known)).detect(image)
    misses = [abs(complex(*body.position_m[:2]) - CENTRES[body.id]) for body in bodies]
    yaws = np.degrees([body.yaw_rad for body in bodies])
    assert len(bodies) == count
    assert np.sqrt(np.mean(np.square(misses))) < 0.001 and np.sqrt(np.mean(yaws**2)) < 2
