import queue
import re
import socket
import threading
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import cv2
import numpy as np
import pytest
from running import hoverfleet
from waiting import wait_until

from drivers.errors import InputError
from drivers.trackers.camera.pictures import read_pictures
from drivers.trackers.camera.source import SourceSettings
from drivers.trackers.camera.tracker import CameraTracker
from drivers.waiting import wait_readable
from groundstation.station.ingest import Ingest
from groundstation.station.realtime.trackers import open_tracker
from onboard.validation.load import load_scenario
from sim.camera.overhead import Motion

FRAMES, VIDEO_HZ = 6, 8


def motions(number):
    return [Motion(complex(0.01 * number, i - 1), 0.5 * i) for i in range(3)]


def lab(calibration_file, source, **changes):
    camera = {"calibration": str(calibration_file), "source": source, **changes}
    overrides = {"tracker.kind": "camera", "tracker.camera": camera}
    return load_scenario("camera-aruco", overrides=overrides)


def write_video(path, images):
    size = images[0].shape[1::-1]
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), VIDEO_HZ, size)
    for image in images:
        writer.write(image)
    writer.release()
    return str(path)


@pytest.fixture(scope="module")
def images(cameras):
    return [cameras["aruco"].picture(number, motions(number)) for number in range(FRAMES)]


@pytest.fixture(scope="module")
def video(images, tmp_path_factory):
    return write_video(tmp_path_factory.mktemp("video") / "flight.avi", images)


@pytest.fixture(autouse=True)
def no_thread_is_left():
    before = set(threading.enumerate())
    yield
    assert set(threading.enumerate()) <= before


class Device:
    """Stands in for OpenCV's handle on a USB camera. The test hands it each picture."""

    def __init__(self):
        self.plugged, self.pictures, self.asked, self.handles = True, queue.Queue(), [], 0

    def __call__(self, *source):
        self.handles += self.plugged
        return self

    def isOpened(self):
        return self.plugged

    def set(self, key, value):
        self.asked.append((key, value))

    def get(self, key):
        return 1000 * self._stamp_s if key == cv2.CAP_PROP_POS_MSEC else 0.0

    def grab(self):
        self._image, self._stamp_s = self.pictures.get(timeout=20)
        return self._image is not None

    def retrieve(self):
        return True, self._image

    def release(self):
        self.handles -= 1

    def show(self, image, stamp_s=0.0):
        self.pictures.put((image, stamp_s))

    @contextmanager
    def tracked(self, detector, first):
        self.show(first)
        settings, self.notes = SourceSettings(0, 30, (1280, 960), "MJPG", 0.02), []
        with closing(CameraTracker(settings, detector, self.notes.append)) as tracker:
            try:
                yield tracker
            finally:
                self.plugged = False
                self.show(None)
        assert self.handles == 0


@pytest.fixture
def device(monkeypatch):
    monkeypatch.setattr(cv2, "VideoCapture", device := Device())
    return device


def test_a_video_plays_at_its_own_rate_and_the_station_gets_its_poses(calibration_file, video):
    scenario = lab(calibration_file, video)
    ingest, frames = Ingest(scenario), []
    with closing(open_tracker(scenario)) as tracker:
        while not frames or frames[-1].number < FRAMES:
            assert wait_readable(tracker.waitables(), 20)
            for frame in tracker.receive():
                assert frame.stamp_s <= time.monotonic()
                _, sightings = ingest.take(time.monotonic(), frame)
                for (_, at, yaw), true in zip(sightings, motions(frame.number - 1), strict=True):
                    assert abs(at - true.position) < 0.003 and abs(yaw - true.yaw_rad) < 0.02
                frames.append(frame)
        assert "has ended" in wait_until(lambda: tracker.problem)
    assert np.ptp([frame.stamp_s - frame.number / VIDEO_HZ for frame in frames]) < 1e-3


def test_the_station_recovers_the_exposure_time(cameras, images, device, monkeypatch):
    clock, ingest = [100.0], Ingest(load_scenario("camera-aruco"))
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    with device.tracked(cameras["aruco"].detector, images[0]) as tracker:
        # The first has no stamp from the device, so its arrival stands in.
        for k, (stamp_s, now) in enumerate([(100, 100), (100.1, 100.19), (100.2, 100.21)]):
            clock[0] = now
            if k:
                device.show(images[k], stamp_s)
            (frame,) = wait_until(tracker.receive)
            assert ingest.take(now - 70, frame)[0] + 70 == pytest.approx(stamp_s - 0.02)
    assert device.asked[:3] == [
        (cv2.CAP_PROP_FOURCC, int.from_bytes(b"MJPG", "little")),
        (cv2.CAP_PROP_FRAME_WIDTH, 1280),
        (cv2.CAP_PROP_FRAME_HEIGHT, 960),
    ]


def test_slow_detection_blocks_nothing_and_skips_to_the_newest(cameras, images, device):
    class Slow:
        calibration, doubts = cameras["aruco"].detector.calibration, {4: "shows 2 times"}
        busy, go = threading.Event(), threading.Event()

        def detect(self, image):
            self.busy.set()
            assert self.go.wait(20)
            return ()

    frames = []
    with device.tracked(Slow(), images[0]) as tracker:
        assert Slow.busy.wait(20)
        for image in [*images[1:], None]:
            device.show(image)
        device.plugged = False
        wait_until(lambda: tracker.problem)  # so capture has seen them all
        assert tracker.receive() == []
        Slow.go.set()
        wait_until(lambda: frames.extend(tracker.receive()) or len(frames) == 2)
    assert [frame.number for frame in frames] == [1, FRAMES]
    assert device.notes.count("marker 4 is ignored while it shows 2 times") == 1


def test_an_unplugged_camera_recovers_but_not_at_another_size(cameras, images, device):
    with device.tracked(cameras["aruco"].detector, images[0]) as tracker:
        (before,) = wait_until(tracker.receive)
        device.plugged = False
        device.show(None)
        wait_until(lambda: "plugged in" in (tracker.problem or ""))
        device.plugged = True
        device.show(images[1][:480, :640])
        wait_until(lambda: "640×480" in tracker.problem)
        assert tracker.receive() == []
        device.show(images[2])
        (after,) = wait_until(tracker.receive)
        wait_until(lambda: device.notes[-1] == "camera 0: is back")
    assert after.number > before.number and after.stamp_s > before.stamp_s
    assert len(after.bodies) == 3


def test_a_broken_stream_is_reopened_through_opencv_itself(calibration_file, images):
    showing, done = [images[0]], threading.Event()

    def serve(server):
        while not done.is_set():
            with suppress(OSError), server.accept()[0] as client:
                image = showing[0]
                part = b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n"
                jpeg = cv2.imencode(".jpg", image)[1].tobytes()
                client.settimeout(1)
                while showing[0] is image and not done.wait(0.02):
                    client.sendall(part % (len(jpeg), jpeg))

    def shows(number):
        places = [body.position_m[0] for frame in tracker.receive() for body in frame.bodies]
        return places and abs(places[-1] - 0.01 * number) < 0.003

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(0.1)
        (thread := threading.Thread(target=serve, args=[server])).start()
        url = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        try:
            with closing(open_tracker(lab(calibration_file, url))) as tracker:
                wait_until(lambda: shows(0))
                showing[0] = images[5]  # hangs up
                wait_until(lambda: shows(5))
        finally:
            done.set()
            thread.join()


def test_what_cannot_work_is_refused_on_opening(calibration_file, images, video, tmp_path):
    small = write_video(tmp_path / "small.avi", [images[0][:480, :640].copy()])
    for source, changes, cause in [
        (str(tmp_path / "none.avi"), {}, "no such camera or video"),
        (str(calibration_file), {}, "not a video"),
        (small, {}, "gives 640×480 pictures, but the calibration is for 1280×960"),
        (video, {"calibration": ""}, "calibrate camera"),
        (video, {"calibration": str(tmp_path / "none.toml")}, "no such file"),
        (video, {"resolution_px": [640, 480]}, "resolution_px"),
    ]:
        with pytest.raises(InputError, match=cause):
            open_tracker(lab(calibration_file, source, **changes))


def test_messages_keep_a_streams_password_out():
    assert SourceSettings("rtsp://me:se@cret@cam:554/a?key=b", 30).label == "rtsp://cam:554"


def test_a_video_gives_pictures_to_calibrate_from(video):
    assert [image.shape for _, image in read_pictures(Path(video))] == [(960, 1280, 3)] * FRAMES


def test_photos_are_added_and_show_the_poses(calibration_file, video, tmp_path):
    (tmp_path / "photo.png").write_text("mine")
    command = ["calibrate", "camera-photos", "camera-aruco", "--out", tmp_path, "--every", 0.2]
    command += [f"--set=tracker.camera.source={video}", "--set=vehicle[2].body=9", "--count", 2]
    shown = hoverfleet(*command, f"--set=tracker.camera.calibration={calibration_file}").stdout
    places = re.findall(r"red: \((.*), (.*)\) m", shown)
    assert np.array(places, float) == pytest.approx(np.array([(0.02, -1), (0.04, -1)]), abs=0.003)
    assert "blue: marker 9 is not seen" in shown
    assert (tmp_path / "photo.png").read_text() == "mine"
    assert cv2.imread(str(tmp_path / "photo-3.png")).shape == (960, 1280, 3)
