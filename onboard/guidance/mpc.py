"""Model-predictive control of position and yaw, at the level of the thrusters.

Each step plans every thruster's level u over a horizon, and flies the plan's first interval:

    minimise    Σ h·(ω⁴·|e|² + 2·ω²·|ė|²)/a²  +  Σ h·|u|²
    subject to  0 ≤ u ≤ 1,   a top speed,   a top rate of turn

h is an interval's length, e the error from `view.reference` at its end, and a what one thruster
gives. The first sum is taken for the position and for the yaw. Away from the limits, each then
settles with little overshoot, at a frequency near ω. The thrust's direction is taken from
the yaw of the last plan, which makes the motion linear in u and the problem a quadratic program.
"""

import cmath
import math
from typing import Annotated

import daqp  # type: ignore[import-not-found]
import numpy as np
from msgspec import Meta
from msgspec.structs import replace

from onboard.guidance.fast import FastLaw
from onboard.guidance.law import Reference, ThrustLaw, View, limited
from onboard.guidance.mpc_horizon import Array, Horizon

_SPEED_SHARE = 0.92  # an octagon of this size fits within the circle of the top speed
_FASTEST = 0.2  # ω·dt, beyond which the delays that the plan leaves out would make it ring
_LONGEST = 20.0  # ω·time to stop; a longer horizon would be too ill-conditioned to solve
_ITERATIONS = 2000  # several times what a plan takes, and a bound on the time of a step


class MpcLaw(ThrustLaw, kw_only=True):
    """Plans the thrusters' levels some seconds ahead, within their limits."""

    intervals: Annotated[int, Meta(ge=4, le=20, description="Intervals in the horizon")] = 10
    stiffness: Annotated[
        float, Meta(ge=0.1, le=3, description="ω for position, as a multiple of √(a/tolerance)")
    ] = 1.5
    yaw_stiffness: Annotated[
        float, Meta(ge=0.1, le=3, description="ω for yaw, as a multiple of √(a/0.1 rad)")
    ] = 1.0
    braking: Annotated[
        float, Meta(ge=0.1, le=1, description="Highest level to plan on for later intervals")
    ] = 0.7
    spin_rad_s: Annotated[float, Meta(ge=0.01, le=10, description="Top rate of turn")] = 0.5

    def reset(self) -> None:
        self._guide = FastLaw()
        self._guide.reset()
        self._turn = (np.zeros(1), np.zeros(1))  # the last plan's times, and its turn until each

    def thrust(self, view: View) -> Array:
        own, fastest = view.vehicle, _FASTEST / view.dt_s
        fx, fy, torque = own.wrench_matrix
        push, twist = (fx + 1j * fy) / own.mass_kg, torque / own.inertia_kg_m2
        most_push, most_twist = abs(push).max(), abs(twist).max()
        omega = min(self.stiffness * math.sqrt(most_push / view.tolerance_m), fastest)
        yaw_omega = min(self.yaw_stiffness * math.sqrt(most_twist / 0.1), fastest)

        # The horizon is long enough to stop from the top speed, and then to settle.
        span_s = min(view.max_speed_m_s / view.max_accel_m_s2, _LONGEST / omega) + 3 / omega
        horizon = Horizon(view.dt_s, span_s, self.intervals)
        t = horizon.ends_s
        yaws = view.yaw_rad + np.interp(t - horizon.lengths_s / 2, *self._turn)
        pushes, twists = np.outer(np.exp(1j * yaws), push), np.tile(twist, (len(t), 1))

        # The motion without thrust, except from valves that are stuck open.
        stuck = list(own.stuck_on)
        drift, spin = view.disturbance + pushes[:, stuck].sum(1), twists[:, stuck].sum(1)
        position, velocity = horizon.motion(view.position, view.velocity, drift)
        yaw, rate = horizon.motion(view.yaw_rad, view.rate_rad_s, spin)

        wanted = self._references(view, t)
        error, slip = (
            position - [r.position for r in wanted],
            velocity - [r.velocity for r in wanted],
        )
        yaw_error = yaw - np.unwrap([view.yaw_rad, *(r.yaw_rad for r in wanted)])[1:]
        yaw_slip = rate - [r.rate_rad_s for r in wanted]
        moving = horizon.cost(pushes, error, slip, omega, most_push)
        turning = horizon.cost(twists, yaw_error, yaw_slip, yaw_omega, most_twist)
        effort = np.diag(horizon.lengths_s.repeat(len(push)))

        # The speed is kept within an octagon that has a side square to the way to the goal.
        sides = np.exp(-1j * (cmath.phase(error[0]) + np.arange(4) * math.pi / 4))
        top = _SPEED_SHARE * view.max_speed_m_s
        limits = [horizon.limit((s * pushes).real, (s * velocity).real, top) for s in sides]
        limits.append(horizon.limit(twists, rate, self.spin_rad_s))
        rows, lowest, highest = (np.concatenate(part) for part in zip(*limits, strict=True))
        most = np.full(pushes.shape, self.braking)  # the rest is kept for what the model misses
        most[0], most[:, list(own.failed)] = 1.0, 0.0

        # daqp takes bounds on the variables themselves before those on the rows.
        upper, lower = np.r_[most.ravel(), highest], np.r_[np.zeros(most.size), lowest]
        hessian, gradient = moving[0] + turning[0] + effort, moving[1] + turning[1]
        plan, _, status, _ = daqp.solve(
            hessian, gradient, rows, upper, lower, iter_limit=_ITERATIONS
        )
        if status < 1:
            raise RuntimeError(f"the solver daqp stopped with exit flag {status}")
        levels: Array = plan.reshape(most.shape).clip(0, most)
        turn, _ = horizon.motion(0.0, view.rate_rad_s, spin + levels @ twist)
        self._turn = (np.r_[0, t], np.r_[0, turn])
        return np.asarray(levels[0])

    def _references(self, view: View, times_s: Array) -> list[Reference]:
        """The goal's coming poses. Going round something is no convex problem, so while the way
        is barred they lie along the velocity that the `fast` law would fly."""
        ahead = [view.reference(t_s) for t_s in times_s.tolist()]
        self._guide.observe(view)
        velocity = self._guide.velocity(view)
        closing, way = velocity - view.goal_velocity, view.goal - view.position
        if view.target is not None and abs(cmath.phase(closing * way.conjugate())) < 0.01:
            # A goal far beyond the horizon would outweigh the yaw.
            beyond = way - limited(way, view.max_speed_m_s * times_s[-1])
            return [replace(r, position=r.position - beyond) for r in ahead]
        return [
            replace(r, position=view.position + velocity * t_s, velocity=velocity)
            for t_s, r in zip(times_s, ahead, strict=True)
        ]
