"""The velocity that one vehicle's law would ask for at each point of a grid."""

import math
import time
from collections.abc import Generator, Iterator
from typing import Any

from msgspec.structs import replace

from drivers.errors import InputError
from groundstation.console.feed.field_sweep import Arrow, Sweeper, spacing_m, sweep
from groundstation.console.feed.laws import settings_in_force, trusted_spec
from groundstation.console.feed.run_state import RunState
from onboard.control.briefing import own_vehicle
from onboard.estimation.neighbours import braking_m_s2
from onboard.guidance.law import Body, View
from onboard.guidance.registry import is_guest
from onboard.guidance.worker import Worker

_AGAIN_S = 0.2
_BUDGET_S = 0.002  # a frame: a costly law slows the field down, and nothing else
_PATIENCE_S = 20.0


class VelocityField:
    """The velocity that the law would ask for at points across the table, to be drawn as arrows.

    `arrows` has each point with its velocity, as a share of the top speed. A user's law works them
    out in a process of its own, which `close` ends.
    """

    def __init__(self, allowed_law: str | None) -> None:
        self._allowed_law = allowed_law
        self.arrows: list[Arrow] = []
        self.spacing_m, self.why_none = 1.0, ""
        self._subject: tuple[object, str | None] = (None, None)
        self._sweep: Iterator[bool] | None = None  # yields whether it has to wait
        self._swept: tuple[float, object] | None = None
        self._began_s = -math.inf
        self._worker: Worker | None = None

    def step(self, run: RunState, name: str | None) -> bool:
        """Work on for a moment. Returns whether there is something new to draw."""
        if (run.info.started_utc, name) != self._subject:
            self._subject, self._sweep, self._swept = (run.info.started_utc, name), None, None
            self.arrows, self.why_none = [], ""
        instant = (run.status.t_s, run)
        if name is None or (self._sweep is None and self._swept == instant):
            return False
        if self._sweep is None:
            if self._swept and time.monotonic() - self._began_s < _AGAIN_S:
                return False
            self._sweep, self._swept = self._compute(run, name), instant
            self._began_s = time.monotonic()
        deadline_s = time.perf_counter() + _BUDGET_S
        try:
            for waiting in self._sweep:
                if waiting or time.perf_counter() > deadline_s:
                    return False
            self.why_none = "" if self.arrows else "the law does not define velocity"
        except InputError as reason:
            self.arrows, self.why_none = [], str(reason)
        except Exception as error:
            self.arrows, self.why_none = [], f"the law raised {type(error).__name__}: {error}"
        self._sweep = None
        return True

    def close(self) -> None:
        if self._worker:
            self._worker.close()
        self._worker = None

    def _compute(self, run: RunState, name: str) -> Iterator[bool]:
        scenario, index = run.scenario, run.indices[name]
        if not scenario.vehicle[index].controlled:
            raise InputError("this vehicle follows no law")
        law = scenario.law_of(index)
        spec, view = trusted_spec(law, self._allowed_law), _view(run, name)
        settings, arrows = settings_in_force(scenario, run.status.gains, law), []
        if is_guest(spec):
            worker = self._worker = self._worker or Worker(Sweeper)
            if not worker.alive:
                worker.restart()
            if worker.busy:  # starting, or sweeping for another vehicle
                yield from self._awaited(worker, needed=False)
            worker.call("arrows", spec, settings, view)
            arrows = yield from self._awaited(worker, needed=True)
        else:
            for arrow in sweep(spec, settings, view):
                arrows.append(arrow)
                yield False
        self.arrows, self.spacing_m = arrows, spacing_m(view)

    def _awaited(self, worker: Worker, needed: bool) -> Generator[bool, None, Any]:
        while (result := worker.poll()) is None:
            if time.monotonic() - self._began_s > _PATIENCE_S:
                worker.restart()
                raise InputError(f"the law did not finish it within {_PATIENCE_S:g} s")
            yield True
        if result.fatal:
            self._began_s = time.monotonic() + _PATIENCE_S  # it would only crash again
            raise InputError(f"the law failed with {result.error}")
        if result.error and needed:
            raise InputError(f"the law raised {result.error}")
        return result.value


def _view(run: RunState, name: str) -> View:
    scenario, formation, index = run.scenario, run.formation, run.indices[name]
    if formation is None:
        raise InputError("no formation is in force yet")
    own = run.fresh(name)
    if own is None or own.pose_age_s is None:
        raise InputError("this vehicle reports no position")

    def target(vehicle: str) -> int | None:
        seen = run.fresh(vehicle)
        return seen.target if seen and seen.target in range(len(formation.points_m)) else None

    t_s = run.status.t_s
    bodies = [
        Body(complex(*disc.center_m), 0j, disc.radius_m, complex(*disc.center_m))
        for disc in scenario.obstacle
    ]
    for other, (_, pose) in run.poses.items():
        if other == name:
            continue
        i, seen, aim = run.indices[other], run.fresh(other), target(other)
        position = complex(pose.x_m, pose.y_m)
        velocity = complex(seen.vx_m_s, seen.vy_m_s) if seen else 0j
        braking = braking_m_s2(scenario, i) if seen else math.inf
        bodies.append(
            Body(
                position=position,
                velocity=velocity,
                radius_m=scenario.model_of(i).radius_m,
                stop=position + velocity * abs(velocity) / (2 * braking),
                moving=abs(velocity) > 0.05 * scenario.control.max_speed_m_s,
                cooperative=seen is not None and seen.mode in ("active", "hold"),
                member=scenario.vehicle[i].in_formation,
                index=i,
                goal=None if aim is None else formation.position(aim, t_s),
                name=other,
                yaw_rad=pose.yaw_rad,
                rate_rad_s=seen.rate_rad_s if seen else 0.0,
            )
        )
    view = View(
        t_s=t_s,
        index=index,
        position=complex(own.x_m, own.y_m),
        velocity=complex(own.vx_m_s, own.vy_m_s),
        yaw_rad=own.yaw_rad,
        radius_m=scenario.model_of(index).radius_m,
        max_accel_m_s2=braking_m_s2(scenario, index),
        max_speed_m_s=scenario.control.max_speed_m_s,
        margin_m=scenario.safety.margin_m,
        tolerance_m=scenario.control.tolerance_m,
        table_m=scenario.table.size_m,
        neighbours=tuple(bodies),
        formation=formation,
        target=target(name),
        name=name,
        dt_s=1 / scenario.control.rate_hz,
        rate_rad_s=own.rate_rad_s,
        goal_yaw_rad=own.yaw_rad,
        disturbance=complex(own.disturbance_x_m_s2, own.disturbance_y_m_s2),
        vehicle=own_vehicle(scenario.model_of(index)),
    )
    return replace(view, goal_yaw_rad=view.reference().yaw_rad)
