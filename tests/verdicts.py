"""Hand-made verdicts, and a learner that says what the test tells it to."""

import math
from types import SimpleNamespace

from msgspec.structs import replace

from onboard.estimation.learning.belief import LATE, Belief
from onboard.estimation.learning.explanations import Cause, Explanation, Verdict
from onboard.estimation.navigator import State
from onboard.validation.load import load_scenario

WINDOW_S, LIMIT_M_S = 4.0, 2.0
SOUND = Belief(leaks=(0.0,) * 4, strengths=(1.0,) * 4)
_LOADED = load_scenario("dssl-swap", overrides={"model.dssl.actuator.dead_time_s": 0.0})
_SITTING = load_scenario("dssl-swap", overrides={"model.dssl.bearing": {}})


def scenario(bearing=False, **safety):
    """With round numbers: the speed limit is LIMIT_M_S, and the table is 6 m by 4 m."""
    base = _SITTING if bearing else _LOADED
    return replace(
        base,
        control=replace(base.control, max_speed_m_s=LIMIT_M_S),
        table=replace(base.table, size_m=(6.0, 4.0)),
        safety=replace(base.safety, **safety),
    )


def verdict(cause=Cause.COMMANDS, margin=20.0, surprise=None, worst=None, **odds):
    """`worst` is the likeliest unflyable cause. `odds` are `unflyable` and `unknown`."""
    if surprise is None:
        surprise = 0.0 if cause is Cause.COMMANDS else 20.0
    likeliest = worst and Explanation(worst, 0.0, 0.0, size=3.0 * (worst is Cause.LATE))
    return Verdict(Explanation(cause, 0.0, 0.0), margin, surprise, worst=likeliest, **odds)


def fault(cause, size, thruster=2, sigma=0.01, shown_bins=5.0, margin=20.0, surprise=20.0):
    best = Explanation(cause, 0.0, 0.0, thruster, size, sigma, shown_bins)
    return Verdict(best, margin, surprise)


def estimate(gain=1 + 0j, scale_sigma=0.01, angle_sigma_rad=0.01, late_s=0.0, late_sigma=0.0):
    return SimpleNamespace(
        gain=gain,
        scale_sigma=scale_sigma,
        angle_sigma_rad=angle_sigma_rad,
        late_s=late_s,
        sigma={LATE: late_sigma}.__getitem__,
    )


class ScriptedLearner:
    """Gives `verdict` at its next step, and notes what it is asked to do."""

    window_s, least_gain = WINDOW_S, 0.45

    def __init__(self, **known):
        self.reset()
        self.verdict, self.stepped, self.kept_bins = None, (math.nan, None), None
        vars(self).update(known)

    def reset(self):
        self.belief, self.estimate, self.presumed, self.faults_told = SOUND, estimate(), None, 0
        self.confirmed = self.turns = self.troubled = False

    @property
    def flown(self):
        return self.belief

    def step(self, now, busy):
        found, self.verdict, self.stepped = self.verdict, None, (now, busy)
        return found

    def pause(self, bins):
        self.kept_bins = bins

    def presume_stuck(self, thruster):
        self.presumed = thruster

    def believe_fault(self, thruster, leak, strength):
        self.belief = self.belief.with_fault(thruster, leak, strength)
        self.faults_told += 1

    def forget_faults(self):
        self.belief = SOUND


class ScriptedNavigator:
    """At rest in the middle of the table, until the test says otherwise."""

    def __init__(self):
        self.learner, self.state, self.position = ScriptedLearner(), State(), self
        self.armed = self.surprised = self.doubted_disturbance = False
        self.believed = None

    def believe(self):
        self.believed = self.learner.flown

    def doubt_disturbance(self):
        self.doubted_disturbance = True
