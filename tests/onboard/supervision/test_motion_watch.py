from types import SimpleNamespace

import pytest
from verdicts import SOUND, ScriptedNavigator, estimate, fault, scenario, verdict

from onboard.estimation.learning.explanations import Cause
from onboard.estimation.navigator import State
from onboard.protocol.messages import Mode
from onboard.supervision.alarms import Alarm, Runaway
from onboard.supervision.modes import Modes, Trigger
from onboard.supervision.motion_watch import MotionWatch

EARLIER = Alarm.LAW_FAILED  # an alarm that something else has latched
LEAKY = SOUND.with_fault(2, 0.3, 1.0)


class Watched:
    """An active vehicle, which also stands in for its own propulsion."""

    def __init__(self, thruster_fault="hold"):
        self.navigator, self.modes = ScriptedNavigator(), Modes()
        self.learner, self.levels, self.believed = self.navigator.learner, (0.0,) * 4, None
        self.health = SimpleNamespace(latched=EARLIER, thruster=0, pose_ok=True)
        lab = scenario(thruster_fault=thruster_fault)
        self.watch = MotionWatch(lab, 0, self.navigator, self.modes, self.health)
        self.apply(Trigger.ARM, Trigger.ACTIVATE)

    def believe(self, belief):
        self.believed = belief

    def apply(self, *triggers):
        assert all(self.modes.apply(trigger) for trigger in triggers)

    def step(self, found=None, now=10.0, afloat=True, spin_rad_s=0.0):
        self.learner.verdict = found
        self.watch.step(now, self, afloat, spin_rad_s)
        return self.modes.mode


def test_a_sound_vehicle_flies_on_with_no_alarm():
    vehicle = Watched()
    vehicle.levels = (0.0, 0.9, 0.0, 0.0)
    assert vehicle.step(verdict()) is Mode.ACTIVE
    assert (vehicle.health.latched, vehicle.health.thruster) == (EARLIER, 0)
    assert vehicle.navigator.armed and vehicle.learner.stepped == (10.0, True)


def test_a_leak_is_announced_and_flown_round():
    vehicle = Watched()
    assert vehicle.step(fault(Cause.LEAK, 0.3)) is Mode.ACTIVE
    assert vehicle.health.thruster == Alarm.THRUSTER_LEAK
    assert vehicle.believed == vehicle.navigator.believed == LEAKY


@pytest.mark.parametrize("cause", [Cause.LEAK, Cause.LOSS])
def test_each_stuck_thruster_makes_it_hold_once(cause):
    vehicle = Watched()
    for thruster in (0, 2):
        assert vehicle.step(fault(cause, 1.0, thruster)) is Mode.HOLD
        vehicle.apply(Trigger.ACTIVATE)
        assert vehicle.step(verdict()) is Mode.ACTIVE


def test_a_stuck_thruster_need_not_make_it_hold():
    vehicle = Watched(thruster_fault="continue")
    assert vehicle.step(fault(Cause.LOSS, 1.0)) is Mode.ACTIVE
    assert vehicle.health.thruster == Alarm.THRUSTER_STUCK_OFF


@pytest.mark.parametrize(("gain", "mode"), [(2, Mode.ACTIVE), (1j, Mode.HOLD)])
def test_wrong_files_raise_an_alarm_and_a_wrong_heading_makes_it_hold(gain, mode):
    vehicle = Watched(thruster_fault="continue")
    vehicle.learner.estimate = estimate(gain)
    assert [vehicle.step(verdict(), now) for now in (10.0, 20.0)] == [Mode.ACTIVE, mode]
    assert vehicle.health.latched == EARLIER | Alarm.MODEL_MISMATCH


@pytest.mark.parametrize("pose_ok", [True, False])
def test_an_unflyable_vehicle_is_disarmed_even_without_fresh_poses(pose_ok):
    vehicle = Watched()
    vehicle.health.pose_ok = pose_ok
    assert vehicle.step(verdict(Cause.LATE, worst=Cause.LATE)) is Mode.DISARMED
    assert vehicle.health.latched == EARLIER | Alarm.RUNAWAY
    assert vehicle.watch.runaway.cause is Runaway.LATE


@pytest.mark.parametrize(("pose_ok", "mode"), [(True, Mode.DISARMED), (False, Mode.ACTIVE)])
@pytest.mark.parametrize(("speed", "spin"), [(1, 0), (0, 1)])
def test_speed_and_spin_count_only_while_they_rest_on_fresh_poses(speed, spin, pose_ok, mode):
    vehicle = Watched()
    vehicle.health.pose_ok = pose_ok
    for k in range(4, 8):
        vehicle.navigator.state = State(velocity=speed * k)
        vehicle.step(now=10.0 * k, spin_rad_s=spin * k)
    assert vehicle.modes.mode is mode


@pytest.mark.parametrize(
    ("armed", "afloat", "bins"), [(False, True, 3), (False, False, 0), (True, False, 0)]
)
def test_nothing_is_judged_out_of_flight_and_only_floating_poses_are_kept(armed, afloat, bins):
    vehicle = Watched()
    vehicle.apply(Trigger.HOLD if armed else Trigger.DISARM)
    vehicle.step(fault(Cause.LOSS, 1.0), afloat=afloat)
    assert (vehicle.learner.kept_bins, vehicle.navigator.armed) == (bins, armed)
    assert not vehicle.health.thruster and vehicle.believed is None


@pytest.mark.parametrize(
    ("triggers", "belief"),
    [([Trigger.DISARM], SOUND), ([Trigger.BLIND, Trigger.SHUT_OFF], LEAKY), ([], LEAKY)],
)
def test_faults_are_forgotten_on_disarming_but_not_in_an_outage(triggers, belief):
    vehicle = Watched()
    vehicle.step(fault(Cause.LEAK, 0.3))
    vehicle.apply(*triggers)
    vehicle.step(afloat=False)
    assert vehicle.believed == vehicle.navigator.believed == belief


def test_arming_again_starts_afresh():
    vehicle = Watched()
    vehicle.step(fault(Cause.LOSS, 1.0))
    assert vehicle.step(verdict(Cause.LATE, worst=Cause.LATE)) is Mode.DISARMED
    vehicle.watch.reset(vehicle)
    assert vehicle.believed == vehicle.navigator.believed == SOUND
    assert vehicle.navigator.doubted_disturbance
    vehicle.apply(Trigger.ARM, Trigger.ACTIVATE)
    assert vehicle.step(verdict()) is Mode.ACTIVE
    assert vehicle.step(fault(Cause.LOSS, 1.0)) is Mode.HOLD
