"""One vehicle's control step, beside filterpy and scipy's linprog on the same inputs.

A flight of three vehicles is recorded, then replayed through a fresh vehicle. Its time is all that
it does in one control period: decoding, filters, law, safety, allocation, five modulator ticks and
telemetry. The baseline only filters the same poses and allocates the same wrench.
"""

import statistics
import time

import numpy as np
from filterpy.kalman import KalmanFilter
from scipy.optimize import linprog

from groundstation.simulated.virtual import VirtualLab
from onboard.config.scenario import Scenario
from onboard.protocol.messages import Mode, World
from onboard.protocol.wire import decode
from onboard.validation.load import load_scenario
from onboard.vehicle import Inputs, Outputs, Vehicle

BOOT_ID = 1


def record(scenario: Scenario, seconds: float) -> list[tuple[float, Inputs]]:
    steps = []

    class Recorded(Vehicle):
        def step(self, now: float, inputs: Inputs) -> Outputs:
            steps.append((now, inputs))
            return super().step(now, inputs)

    lab = VirtualLab(scenario, 0, lambda record: None)
    lab.vehicles[0] = Recorded(scenario, 0, BOOT_ID)
    lab.launch()
    lab.run_until(lab.now + seconds)
    return steps


class Baseline:
    """Nine states for the vehicle itself and four for each neighbour."""

    def __init__(self, scenario: Scenario) -> None:
        dt = 1 / scenario.control.rate_hz
        motion = np.array([[1, dt, dt * dt / 2], [0, 1, dt], [0, 0, 1]])
        self._filters = [self._filter(3, motion), *(self._filter(2, motion[:2, :2]) for _ in "ab")]
        self._filters[0].B = np.kron(np.eye(3), [[dt * dt / 2], [dt], [0]])
        self._columns = np.array(scenario.model_of(0).accelerations()).T

    def step(self, worlds: list[World], levels: tuple[float, ...]) -> None:
        wrench = self._columns @ levels
        for index, kalman in enumerate(self._filters):
            kalman.predict(None if index else wrench[:, None])
        for world in worlds:
            for index, position, yaw in world.poses:
                kalman = self._filters[index]
                kalman.update(np.array([position.real, position.imag, yaw][: kalman.dim_z]))
        solved = linprog(np.ones(len(levels)), A_eq=self._columns, b_eq=wrench, bounds=(0, 1))
        assert abs(solved.fun - sum(levels)) < 1e-5, "the two allocations disagree"

    @staticmethod
    def _filter(axes: int, motion: np.ndarray) -> KalmanFilter:
        kalman = KalmanFilter(axes * len(motion), axes)
        kalman.F = np.kron(np.eye(axes), motion)
        kalman.H = np.kron(np.eye(axes), np.eye(1, len(motion)))
        return kalman


def main() -> bool:
    scenario = load_scenario("dssl-formation", overrides={"phase[1].at_s": 12})
    steps, ticks = record(scenario, 24), 5
    vehicle, baseline = Vehicle(scenario, 0, BOOT_ID), Baseline(scenario)
    ours_s, theirs_s = [], []
    # In turns of a second each, so that other load falls on both alike.
    for first in range(0, len(steps) - 20 * ticks, 20 * ticks):
        work = []
        for start in range(first, first + 20 * ticks, ticks):
            period, began = steps[start : start + ticks], time.perf_counter()
            for now, inputs in period:
                vehicle.step(now, inputs)
            if vehicle.modes.mode is Mode.ACTIVE:
                ours_s.append(time.perf_counter() - began)
                messages = [decode(payload) for _, inputs in period for payload in inputs.payloads]
                work.append(
                    ([m for m in messages if isinstance(m, World)], vehicle.propulsion.levels)
                )
        for worlds, levels in work:
            began = time.perf_counter()
            baseline.step(worlds, levels)
            theirs_s.append(time.perf_counter() - began)
    ours, theirs = (statistics.median(times) * 1e6 for times in (ours_s, theirs_s))
    print(f"control step: median {ours:.0f} µs (bound 250) over {len(ours_s)} periods")
    print(f"filterpy and linprog: {theirs:.0f} µs, {theirs / ours:.1f} times as long (bound 8)")
    return ours <= 250 and theirs >= 8 * ours


if __name__ == "__main__":
    raise SystemExit(not main())
