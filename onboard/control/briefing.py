"""Gather what a law is told into its `View`."""

from collections import deque

import numpy as np
from msgspec.structs import replace

from onboard.config.formation import Formation
from onboard.config.model import Model
from onboard.config.scenario import Scenario
from onboard.estimation.learning.belief import Belief
from onboard.estimation.navigator import State
from onboard.guidance.law import Body, Measurement, OwnVehicle, View

_KEPT = 500  # measurements that wait for a law which is slow, or not flying


def own_vehicle(model: Model) -> OwnVehicle:
    inertias = [[model.mass_kg], [model.mass_kg], [model.inertia_kg_m2]]
    matrix = np.array(model.accelerations()).reshape(-1, 3).T * inertias
    matrix.flags.writeable = False
    return OwnVehicle(model.mass_kg, model.inertia_kg_m2, matrix)


class Briefing:
    """Keeps the parts of a view that outlast a step. Times are on the station's clock."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._scenario, self._index = scenario, index
        self._vehicle = own_vehicle(scenario.model_of(index))
        self._belief: Belief | None = None
        self._measurements: deque[Measurement] = deque(maxlen=_KEPT)

    def measure(self, t_s: float, position: complex, yaw_rad: float) -> None:
        self._measurements.append(Measurement(t_s, position, yaw_rad))

    def sense(self, t_s: float, rate_rad_s: float) -> None:
        self._measurements.append(Measurement(t_s, None, None, rate_rad_s))

    def forget(self, before_s: float) -> None:
        """Drop the measurements that a law which starts now has no use for."""
        recent = [m for m in self._measurements if m.t_s >= before_s]
        self._measurements = deque(recent, _KEPT)

    def believe(self, belief: Belief) -> None:
        if belief is self._belief:
            return
        self._belief, flows = belief, belief.flows()
        failed = tuple(k for k, (_, span) in enumerate(flows) if not span)
        stuck_on = tuple(k for k in failed if flows[k][0])
        if (failed, stuck_on) != (self._vehicle.failed, self._vehicle.stuck_on):
            self._vehicle = replace(self._vehicle, failed=failed, stuck_on=stuck_on)

    def view(
        self,
        t_s: float,
        state: State,
        bodies: tuple[Body, ...],
        formation: Formation,
        target: int | None,
        braking: float,
        goal_yaw_rad: float,
    ) -> View:
        """Each measurement is in one view only."""
        scenario, measurements = self._scenario, tuple(self._measurements)
        self._measurements.clear()
        return View(
            t_s=t_s,
            index=self._index,
            position=state.position,
            velocity=state.velocity,
            yaw_rad=state.yaw_rad,
            radius_m=scenario.model_of(self._index).radius_m,
            max_accel_m_s2=braking,
            max_speed_m_s=scenario.control.max_speed_m_s,
            margin_m=scenario.safety.margin_m,
            tolerance_m=scenario.control.tolerance_m,
            table_m=scenario.table.size_m,
            neighbours=bodies,
            formation=formation,
            target=target,
            name=scenario.vehicle[self._index].name,
            dt_s=1 / scenario.control.rate_hz,
            rate_rad_s=state.rate_rad_s,
            goal_yaw_rad=goal_yaw_rad,
            disturbance=state.disturbance,
            vehicle=self._vehicle,
            measurements=measurements,
        )
