import random

import pytest

from onboard.protocol.clock import StationClock
from onboard.protocol.messages import Pong

BOOT, STATION, OFFSET_S = 7, 21, 100.0


def exchange(clock, sent_s, offset_s=OFFSET_S, out_s=0.005, back_s=0.005):
    pong = Pong(STATION, BOOT, sent_s, sent_s + out_s + offset_s, 0)
    return clock.pong(sent_s + out_s + back_s, pong)


@pytest.fixture
def clock():
    clock = StationClock(BOOT)
    for now in range(16):
        exchange(clock, now)
    assert clock.synchronised and clock.offset_s == pytest.approx(OFFSET_S)
    return clock


@pytest.mark.parametrize("jump_s", [0.036, -0.036, 3600, -3600])
def test_after_a_jump_the_clock_is_set_anew_from_three_exchanges(clock, jump_s):
    for now, synchronised in ((20.0, False), (20.2, False), (20.4, True)):
        assert not exchange(clock, now, OFFSET_S + jump_s), "it is still the same station"
        assert clock.synchronised is synchronised
        assert clock.offset_s == pytest.approx(OFFSET_S + jump_s)


@pytest.mark.parametrize("step_s", [0.034, -0.034])
def test_a_step_within_20_ms_and_the_delays_is_averaged_in(clock, step_s):
    for now in range(20, 36):
        exchange(clock, now, OFFSET_S + step_s)
        assert clock.synchronised
    assert clock.offset_s == pytest.approx(OFFSET_S + step_s)


@pytest.mark.parametrize("slow", ["out_s", "back_s"])
def test_a_long_delay_one_way_is_no_jump(clock, slow):
    exchange(clock, 20.0, **{slow: 4.0})
    assert clock.synchronised and clock.offset_s == pytest.approx(OFFSET_S)


def test_uneven_delays_of_up_to_100_ms_do_not_look_like_a_jump():
    clock, rng = StationClock(BOOT), random.Random(0)
    for now in range(500):
        exchange(clock, now, out_s=rng.uniform(0, 0.1), back_s=rng.uniform(0, 0.01))
        assert clock.synchronised is (now >= 2)


def test_after_a_jump_it_pings_quickly_again(clock):
    clock.heard_s = 20.0
    assert clock.ping(20.0) and not clock.ping(20.2)
    exchange(clock, 20.0, OFFSET_S + 60)
    assert clock.ping(20.2)


def test_a_lopsided_link_is_not_taken_for_a_jump():
    clock, rng = StationClock(7), random.Random(0)
    for now in range(500):
        exchange(clock, now, out_s=rng.uniform(0, 0.5), back_s=rng.uniform(0, 0.05))
        assert clock.synchronised or now < 2
