"""The loop closed through rendered frames, a calibration made from them, and the real detector."""

import math

import numpy as np
import pytest
from flying import Flight, fleet, phase

from drivers.errors import InputError
from groundstation.logs.records import Poses, Truth
from onboard.config.scenario import Fault
from onboard.validation.load import load_scenario
from sim.lab import Lab

STARTS = {"red": (1.1, 0.3, 0.3), "green": (-0.6, 1.0, 2.0), "blue": (-0.1, -1.0, -1.0)}


def frames_until(lab, until_s):
    frames = []
    while lab.now < until_s:
        lab.advance(lab.now + 0.01)
        frames += lab.tracker.deliver(lab.now)
    return frames


def still(seed=0, **overrides):
    return Lab(
        load_scenario("camera-color", overrides={"vehicle": fleet(STARTS), **overrides}), seed
    )


@pytest.mark.parametrize("kind", ["aruco", "color"])
def test_a_formation_flies_on_poses_within_3_mm_and_2_degrees(kind):
    vehicles = fleet(STARTS)
    vehicles[0] |= {"body": 5, "marker": [0.02, -0.01, 1.0]}
    ring = [phase(shape="ring", radius_m=0.7, heading="center")]
    axes = {"tracker__origin_m": [1, 2], "tracker__rotation_rad": 0.5}
    flight = Flight(f"camera-{kind}", vehicle=vehicles, phase=ring, **axes).launched()
    flight.fly(5)
    truths, errors = flight.of(Truth), []
    times = [truth.t_s for truth in truths]
    frames = [frame for frame in flight.of(Poses) if times[0] < frame.t_s < times[-1]]
    for name in STARTS:
        true, seen = ([item.vehicles[name] for item in items] for items in (truths, frames))
        exposures = [frame.t_s for frame in frames]
        places = np.interp(exposures, times, [complex(pose.x_m, pose.y_m) for pose in true])
        yaws = np.interp(exposures, times, np.unwrap([pose.yaw_rad for pose in true]))
        errors += [
            (abs(complex(pose.x_m, pose.y_m) - at), math.remainder(pose.yaw_rad - yaw, math.tau))
            for pose, at, yaw in zip(seen, places, yaws, strict=True)
        ]
    metres, radians = np.sqrt(np.mean(np.square(errors), axis=0))
    assert len(errors) >= 3 * 97 and metres < 0.003 and radians < math.radians(2)
    assert flight.error_m < 0.02 and flight.clean and not flight.alarms


def test_the_seed_decides_every_frame():
    first, again, other = (frames_until(still(seed), 0.25) for seed in (3, 3, 4))
    assert first == again and first[0].bodies != other[0].bodies
    assert len({frame.bodies for frame in first}) == len(first) >= 3


def test_tracker_faults_act_on_what_the_detector_finds():
    lab = still()
    red, green, _ = (body.position for body in lab.bodies)

    def during(kind, vehicle="red", **details):
        lab.inject(Fault(kind=kind, vehicle=vehicle, duration_s=0.16, **details))
        frames = frames_until(lab, lab.now + 0.15)[-2:]
        frames_until(lab, lab.now + 0.07)
        return [{b.id: complex(*b.position_m[:2]) for b in frame.bodies} for frame in frames]

    assert list(during("tracker_dropout")[1]) == [1, 2]
    assert abs(during("tracker_outlier", size_m=0.3)[1][0] - red) == pytest.approx(0.3, abs=0.003)
    before, after = during("tracker_freeze")
    assert before[0] == after[0] and before[1] != after[1]
    swapped = during("tracker_swap")[1]
    assert (swapped[0], swapped[1]) == pytest.approx((green, red), abs=0.003)
    lab.bodies[1].position = 9 + 9j  # out of the picture
    swapped = during("tracker_swap")[1]
    assert list(swapped) == [1, 2] and swapped[1] == pytest.approx(red, abs=0.003)
    lab.advance(lab.now + 1)  # a simulator that has fallen behind catches up
    assert len(lab.tracker.deliver(lab.now)) == 1


def test_markers_too_small_to_see_are_refused():
    with pytest.raises(InputError, match="pixels wide"):
        still(**{"tracker.camera.marker_size_m": 0.05})
