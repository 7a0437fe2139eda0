import itertools
import math
import random

import numpy as np
import pytest

from onboard.config.model import Actuator
from onboard.control.modulation import Modulator


def outputs(levels, **settings):
    modulator = Modulator(Actuator(**settings), 1)
    return [modulator.step([level])[0] for level in levels]


def lengths(pulses, state):
    """In ticks, of every complete stretch in `state`."""
    runs = [(value, len(list(run))) for value, run in itertools.groupby(pulses)][1:-1]
    return [length for value, length in runs if value == state]


@pytest.mark.parametrize("level", [0.15, 0.3, 0.5, 0.85])
def test_pwpf_on_time_and_frequency_match_the_closed_form(level):
    gain, time_s, on, off, hz = 4.5, 0.85, 0.45, 0.15, 1000
    settings = {"pwpf_gain": gain, "pwpf_time_s": time_s, "pwpf_on": on, "pwpf_off": off}
    pulses = outputs([level] * 6000, rate_hz=hz, min_on_s=0, min_off_s=0, **settings)
    on_s = -time_s * math.log(1 - (on - off) / (on - gain * (level - 1)))
    off_s = -time_s * math.log(1 - (on - off) / (gain * level - off))
    opened, shut = np.mean(lengths(pulses, 1)), np.mean(lengths(pulses, 0))
    assert opened / hz == pytest.approx(on_s, rel=0.025)
    assert hz / (opened + shut) == pytest.approx(1 / (on_s + off_s), rel=0.025)


def test_pwpf_has_a_dead_band_of_on_over_gain():
    assert not any(outputs([0.0039] * 2000))
    assert any(outputs([0.0041] * 2000))


@pytest.mark.parametrize("modulator", ["pwpf", "pwm"])
@pytest.mark.parametrize(("on_s", "off_s"), [(0.01, 0.01), (0.01, 0.03), (0.03, 0.03)])
def test_the_mean_output_is_the_level(modulator, on_s, off_s):
    for level in (0.0, 0.02, 0.1, 0.5, 0.75, 0.9, 0.97, 1.0):
        pulses = outputs([level] * 2000, modulator=modulator, min_on_s=on_s, min_off_s=off_s)
        assert np.mean(pulses) == pytest.approx(level, abs=0.01)


@pytest.mark.parametrize("modulator", ["pwpf", "pwm", "bang-bang"])
def test_minimum_times_hold_and_the_valve_shuts_when_the_level_is_zero(modulator):
    rng = random.Random(0)
    levels = [level for _ in range(800) for level in [rng.random()] * rng.randint(1, 12)]
    pulses = outputs(levels + [0.0] * 100, modulator=modulator, min_on_s=0.035, min_off_s=0.02)
    assert set(pulses) == {0.0, 1.0}
    assert (min(lengths(pulses, 1)), min(lengths(pulses, 0))) == (4, 2)
    assert not any(pulses[-80:])


def test_pwm_gives_one_pulse_a_period():
    assert outputs([0.3] * 30, modulator="pwm") == ([1] * 3 + [0] * 7) * 3


def test_bang_bang_switches_at_a_half():
    assert outputs([0, 0.49, 0.5, 1, 0.2], modulator="bang-bang") == [0, 0, 1, 1, 0]


def test_proportional_rounds_to_its_resolution():
    assert outputs([0, 0.001, 0.25, 1], modulator="proportional") == [0, 0, 64 / 255, 1]
    assert outputs([0.4], modulator="proportional", resolution_bits=2) == [1 / 3]


@pytest.mark.parametrize("kind", ["pwpf", "pwm", "bang-bang"])
def test_nothing_fires_after_a_reset(kind):
    modulator = Modulator(Actuator(modulator=kind, min_on_s=0.05), 2)
    assert [modulator.step([1.0, 0.0]) for _ in range(3)][-1] == (1.0, 0.0)
    modulator.reset()
    assert {modulator.step([0.0, 0.0]) for _ in range(30)} == {(0.0, 0.0)}


@pytest.mark.parametrize("modulator", ["pwpf", "pwm"])
@pytest.mark.parametrize("level", [0.03, 0.3, 0.6])
@pytest.mark.parametrize("dead_time_s", [0.025, 0.03])
def test_pulses_are_lengthened_by_the_dead_time(modulator, level, dead_time_s):
    valve = Modulator(Actuator(modulator=modulator, dead_time_s=dead_time_s), 1)
    ticks = "".join(str(int(valve.step([level])[0])) for _ in range(4000))
    flowing = [len(pulse) - 100 * dead_time_s for pulse in ticks[1000:].split("0")[1:-1] if pulse]
    assert min(flowing) >= 1 and sum(flowing) / 3000 == pytest.approx(level, abs=0.012)
