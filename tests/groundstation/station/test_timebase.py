import pytest

from groundstation.station.timebase import Timebase


def ages(stamp, arrival, order=range(100)):
    """How old each frame looks on arrival, for a tracker at 50 Hz."""
    base = Timebase()
    return [arrival(n) - base.sent_s(500 + stamp(n), arrival(n), n) for n in order]


@pytest.mark.parametrize("step_s", [-5, -0.09, -0.01, 0.09])
def test_a_step_of_the_trackers_clock_does_not_age_its_frames(step_s):
    assert max(ages(lambda n: n / 50 + step_s * (n >= 50), lambda n: n / 50)) < 0.001


def test_frames_that_are_held_up_or_overtaken_still_look_old():
    held = ages(lambda n: n / 50, lambda n: n / 50 + 0.09 * (n >= 50))
    assert held[-1] == pytest.approx(0.09, abs=0.001)
    order = [*range(50), 51, 50, 52]
    assert ages(lambda n: n / 50, lambda n: n / 50 + 0.03 * (n == 50), order)[-2] > 0.029
