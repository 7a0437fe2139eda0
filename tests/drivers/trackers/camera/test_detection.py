import cmath
import math
import random

import cv2
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from drivers.trackers.camera.geometry import Calibration, Lens, as_pairs, as_points
from drivers.trackers.camera.lens_fit import board
from drivers.trackers.camera.markers import Detector
from drivers.trackers.camera.table_fit import REFERENCES
from groundstation.lab.calibration.camera_sheets import sheets
from onboard.config.camera import CameraSettings
from onboard.validation.load import load_scenario
from sim.camera.overhead import Motion

RING = [Motion(cmath.rect(1.5, i + 0.3), 1.1 * i - 3) for i in range(6)]


@pytest.fixture(params=["aruco", "color"])
def kind(request):
    return request.param


@pytest.fixture
def camera(cameras, kind):
    return cameras[kind]


def pixel_of(camera, place):
    pixel = camera.detector.calibration.pixels(np.array([place]))[0]
    return round(pixel.real), round(pixel.imag)


def test_the_lens_model_is_opencvs_and_inverts():
    lens = Lens((1280, 960), (900, 910), (630, 490), (-0.3, 0.1, 0.002, -0.003, -0.01))
    rays = as_points(np.random.default_rng(0).uniform(-0.6, 0.6, (50, 2)))
    points = np.column_stack([as_pairs(rays), np.ones(50)])
    still = np.zeros(3)
    expected = cv2.projectPoints(points, still, still, lens.matrix, np.array(lens.distortion))[0]
    assert lens.pixels(rays) == pytest.approx(as_points(expected), abs=1e-6)
    assert lens.rays(as_points(expected)) == pytest.approx(rays, abs=1e-5)
    assert np.isnan(lens.rays(np.array([9000 + 0j]))).all()


@pytest.mark.parametrize("scale", [1, -0.01])
def test_a_raised_marker_is_nearer_the_camera_by_similar_triangles(scale):
    lens = Lens((1000, 1000), (1000, 1000), (500, 500), (0, 0, 0, 0, 0))
    homography = scale * lens.matrix @ [[1, 0, -0.5], [0, -1, 0], [0, 0, 4]]
    calibration = Calibration(lens, homography.tolist(), 0.4)
    assert calibration.camera_m == pytest.approx((0.5, 0, 4))
    assert calibration.places(np.array([750 + 250j])) == pytest.approx([0.5 + 0.9 + 0.9j])


def test_poses_are_within_3_mm_and_2_degrees_all_over_the_table(camera):
    rng, errors = random.Random(0), []
    for number, y in enumerate(np.linspace(-1.6, 1.6, 12)):
        columns = rng.sample(np.linspace(-1.6, 1.6, 6).tolist(), 6)
        motions = [Motion(complex(x, y), rng.uniform(-4, 4), 0.4 + 0.3j) for x in columns]
        poses = camera.find(camera.picture(number, motions))
        assert list(poses) == list(range(6))
        errors += [
            (abs(at - true.position), math.remainder(yaw - true.yaw_rad, math.tau))
            for (at, yaw), true in zip(poses.values(), motions, strict=True)
        ]
    metres, radians = np.sqrt(np.mean(np.square(errors), axis=0))
    assert metres < 0.003 and radians < math.radians(2)


def test_ignoring_the_lens_or_the_height_would_miss_by_centimetres(cameras):
    camera = cameras["aruco"]
    good, image = camera.detector.calibration, camera.picture(0, RING)
    pinhole = Lens(good.lens.resolution_px, good.lens.focal_px, good.lens.center_px, (0,) * 5)
    for lens, height_m in ((good.lens, 0.0), (pinhole, good.marker_height_m)):
        wrong = Calibration(lens, good.homography, height_m)
        bodies = Detector(CameraSettings().marker_set(), wrong, range(6)).detect(image)
        assert min(abs(complex(*b.position_m[:2]) - RING[b.id].position) for b in bodies) > 0.01


@pytest.mark.parametrize(("gain", "quality"), [(0.5, 90), (1.5, 90), (1, 50)])
def test_exposure_and_compression_lose_no_marker(camera, gain, quality):
    image = cv2.convertScaleAbs(camera.picture(0, RING), alpha=gain)
    packed = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    poses = camera.find(cv2.imdecode(packed, cv2.IMREAD_COLOR))
    assert [at for at, _ in poses.values()] == pytest.approx([m.position for m in RING], abs=0.004)


def test_a_partly_hidden_marker_is_right_or_absent(camera):
    clear, (x, y), found = camera.picture(0, RING), pixel_of(camera, RING[0].position), []
    for edge in range(-28, 16, 3):
        image = clear.copy()
        image[y - 60 : y + 60, x - 60 : x + edge] = (120, 125, 130)
        poses = camera.find(image)
        found.append(0 in poses)
        assert set(poses) >= {1, 2, 3, 4, 5}
        if 0 in poses:
            assert abs(poses[0][0] - RING[0].position) < 0.005
            assert abs(math.remainder(poses[0][1] - RING[0].yaw_rad, math.tau)) < math.radians(5)
    assert found[0] and not found[-1]


def test_a_marker_that_shows_twice_is_left_out(camera):
    image, (x, y) = camera.picture(0, RING), pixel_of(camera, RING[2].position)
    image[440:520, 600:680] = image[y - 40 : y + 40, x - 40 : x + 40]
    assert list(camera.find(image)) == [0, 1, 3, 4, 5]
    assert camera.detector.doubts == {2: "shows 2 times"}


def test_a_wrong_size_is_explained_and_other_markers_are_ignored(camera, kind):
    markers = CameraSettings(markers=kind, marker_size_m=0.1).marker_set()
    detector = Detector(markers, camera.detector.calibration, [3])
    assert detector.detect(camera.picture(0, RING)) == ()
    assert list(detector.doubts) == [3] and "measures 0.1" in detector.doubts[3]


def test_clutter_and_blank_frames_give_no_pose(camera):
    image, red, black = camera.picture(0, []), (32, 32, 224), (0, 0, 0)
    for x in (400, 500, 600):
        cv2.circle(image, (x, 400), 19, red, -1)
    cv2.circle(image, (500, 400), 5, black, -1)  # a dot that points nowhere
    cv2.circle(image, (609, 400), 5, black, -1)  # two dots
    cv2.circle(image, (600, 409), 4, black, -1)
    cv2.rectangle(image, (683, 383), (717, 417), red, -1)
    cv2.circle(image, (709, 400), 5, black, -1)
    noise = np.random.default_rng(0).integers(0, 256, image.shape, np.uint8)
    for picture in (image, noise, np.zeros_like(image), np.full_like(image, 255)):
        assert camera.find(picture) == {}


def test_printed_sheets_have_their_size_ids_and_direction(kind):
    def scanned(figure):
        figure.set_dpi(50.8)  # two pixels a millimetre
        (canvas := FigureCanvasAgg(figure)).draw()
        return cv2.cvtColor(np.asarray(canvas.buffer_rgba()), cv2.COLOR_RGBA2BGR)

    scenario = load_scenario(f"camera-{kind}", overrides={"vehicle[1].body": 4})
    pages = list(sheets(scenario))
    lens = Lens((420, 594), (2000, 2000), (209.5, 296.5), (0, 0, 0, 0, 0))
    scanner = Calibration(lens, (lens.matrix @ np.diag([1, -1, 1])).tolist(), 0.0)
    for page, markers, marker in ((1, scenario.tracker.camera.marker_set(), 4), (5, REFERENCES, 2)):
        (found,) = markers.find(scanned(pages[page]), scanner)
        assert found.id == marker and found.forward == pytest.approx(1, abs=0.01)
        assert (found.position_m, found.size_m) == pytest.approx((0, 0.15), abs=0.001)
    assert len(cv2.aruco.CharucoDetector(board()).detectBoard(scanned(pages[-1]))[1]) == 40
