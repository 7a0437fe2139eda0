import numpy as np
import pytest

from onboard.estimation.learning.noise import NoiseGauge
from onboard.estimation.learning.window import Recorder


def test_rows_give_a_steady_acceleration_whatever_the_gaps_between_poses():
    recorder, rng = Recorder(1, 0.1), np.random.default_rng(0)
    for t in np.cumsum(rng.uniform(0.005, 0.06, 100)):
        recorder.pose(t, 3 - 2j * t + (0.1 + 0.2j) * t * t / 2, (2 * t - 0.3 * t * t / 2) % 6.2832)
    window = recorder.window()
    steady = window.kernel.sum(axis=1)
    assert window.linear == pytest.approx((0.1 + 0.2j) * steady)
    assert window.angular == pytest.approx(-0.3 * steady, abs=0.01)


@pytest.mark.parametrize(("dead_time_s", "open_s"), [(0, 0.3), (0.03, 0.23), (0.5, 0)])
def test_duty_counts_a_dead_time_once_for_each_opening(dead_time_s, open_s):
    recorder = Recorder(2, 0.1)
    for t, levels in [(0.5, (1, 0)), (0.6, (1, 1)), (0.7, (0, 0)), (1.0, (1, 0)), (1.01, (0, 0))]:
        recorder.command(t, levels)
    recorder.command(1.2, (1, 0))
    recorder.command(1.29, (0, 0))
    for t in np.arange(0, 1.9, 0.02):
        recorder.pose(t, 0j, 0.0)
    window = recorder.window()
    assert window.duty(dead_time_s, 0.05)[:, 0].sum() * window.cell_s == pytest.approx(open_s)


@pytest.mark.parametrize(("true", "found"), [(0.2, 1), (1, 1), (3, 3), (10, 10)])
def test_the_gauge_finds_more_noise_than_configured_and_ignores_outliers(true, found):
    gauge, rng = NoiseGauge(0.001), np.random.default_rng(1)
    for i in range(900):
        wild = np.exp(7j * rng.random()) / 2 * (600 < i < 800)
        gauge.measure(i / 60, 0.3 * i / 60 + complex(*rng.normal(0, true / 1000, 2)) + wild)
    assert gauge.sigma * 1000 == pytest.approx(found, rel=0.25)
