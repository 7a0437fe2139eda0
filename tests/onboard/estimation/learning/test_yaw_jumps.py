import cmath
import math
import random

import pytest

from onboard.estimation.learning.yaw_jumps import YawJumps
from onboard.estimation.track import Noise, Track

FRAME_S, CENTRE, MARKER = 0.02, 1 + 2j, 0.05 - 0.02j


class Tracked:
    """A vehicle that turns slowly on the spot, and has been tracked well for a second."""

    def __init__(self, noise_rad=0.0):
        self.track = Track(Noise(max(noise_rad, 0.002), 2.0, 1e-4), angle=True)
        self.jumps, self.armed = YawJumps(self.track, MARKER), True
        self.t, self.yaw, self.rate = 0.0, 2.8, 0.3
        self._rng, self._noise_rad = random.Random(0), noise_rad
        self.see(*[0.0] * 50)

    def see(self, *errors):
        """One frame for each error of the tracker's yaw. Returns the poses that were passed on."""
        poses = []
        for error in errors:
            self.t, self.yaw = self.t + FRAME_S, self.yaw + self.rate * FRAME_S
            yaw = math.remainder(self.yaw + error + self._rng.gauss(0, self._noise_rad), math.tau)
            # The station finds the centre from the marker, by way of the yaw that it is given.
            position = CENTRE + MARKER * (cmath.rect(1, self.yaw) - cmath.rect(1, yaw))
            if pose := self.jumps.correct(self.t, position, yaw, self.armed):
                self.track.measure(self.t, pose[1])
            poses.append(pose)
        return poses

    @property
    def error_rad(self):
        return abs(math.remainder(self.track.state(self.t)[0].real - self.yaw, math.tau))


@pytest.mark.parametrize("jump", [0.3, -math.pi / 2, math.tau / 3, math.pi])
def test_a_jump_is_withheld_for_three_frames_and_then_taken_out_of_the_pose(jump):
    vehicle = Tracked()
    poses = vehicle.see(*[jump] * 30)
    assert poses[:3] == [None] * 3 and all(poses[3:])
    assert cmath.rect(1, vehicle.jumps.offset_rad) == pytest.approx(cmath.rect(1, jump), abs=1e-3)
    assert poses[-1][0] == pytest.approx(CENTRE, abs=1e-4) and vehicle.error_rad < 1e-3


def test_jumps_add_up_and_end_when_the_tracker_agrees_again():
    vehicle = Tracked()
    for error in (1.0, 2.5, -2.5):
        vehicle.see(*[error] * 10)
        assert vehicle.jumps.offset_rad == pytest.approx(error, abs=1e-3)
    vehicle.see(*[0.0] * 10)
    assert vehicle.jumps.offset_rad == 0 and vehicle.error_rad < 1e-3


def test_a_jump_is_found_through_noise_and_noise_is_no_jump():
    vehicle = Tracked(noise_rad=0.08)
    assert all(vehicle.see(*[0.0] * 500)) and vehicle.jumps.offset_rad == 0
    vehicle.see(*[2.0] * 10)
    assert vehicle.jumps.offset_rad == pytest.approx(2.0, abs=0.15)


@pytest.mark.parametrize("errors", [[3.0] * 3, [3.0, 3.0, 0.0] * 5, [1.0, -2.0, 3.0, 2.0]])
def test_outliers_that_do_not_last_or_agree_are_no_jump(errors):
    vehicle = Tracked()
    assert all(vehicle.see(*errors, *[0.0] * 5)[-5:])
    assert vehicle.jumps.offset_rad == 0 and vehicle.error_rad < 1e-3


def test_a_small_step_is_left_to_the_filter():
    vehicle = Tracked()
    assert all(vehicle.see(*[0.19] * 30)) and vehicle.jumps.offset_rad == 0


@pytest.mark.parametrize("rate", [2.0, -6.0, 9.0])
def test_a_blow_that_sets_it_spinning_is_believed(rate):
    vehicle = Tracked()
    vehicle.rate = rate
    vehicle.see(*[0.0] * 50)
    assert vehicle.jumps.offset_rad == 0 and vehicle.error_rad < 0.01


@pytest.mark.parametrize(("turned", "offset"), [(0.6, 0.0), (3.0, 3.0)])
def test_it_may_have_turned_a_little_while_it_was_unseen(turned, offset):
    vehicle = Tracked()
    vehicle.t, vehicle.yaw = vehicle.t + 0.8, vehicle.yaw + 0.8 * vehicle.rate
    vehicle.see(*[turned] * 20)
    assert vehicle.jumps.offset_rad == pytest.approx(offset, abs=0.01)


def test_a_jump_while_disarmed_is_believed_and_ends_an_earlier_one():
    vehicle = Tracked()
    vehicle.see(*[1.0] * 10)
    vehicle.armed = False
    vehicle.see(*[2.0] * 30)
    assert vehicle.jumps.offset_rad == 0 and vehicle.error_rad == pytest.approx(2.0, abs=0.01)


@pytest.mark.parametrize("bad_rad", [0.05, math.pi / 2])
def test_one_bad_frame_just_before_a_flip_does_not_hide_it(bad_rad):
    vehicle = Tracked()
    vehicle.see(bad_rad, *[math.pi] * 50)
    assert vehicle.jumps.offset_rad and abs(vehicle.error_rad) < 0.05
