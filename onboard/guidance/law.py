"""What a guidance law is given, and what it must return.

Planar vectors are complex numbers in table axes, x + y·1j: `abs` gives the length, and
multiplying by 1j turns a quarter left. All units are SI.
"""

import cmath
import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray

from onboard.config.formation import Formation
from onboard.guidance.recording import Recorded


class Body(Struct, frozen=True):
    """A neighbour or an obstacle, as this vehicle estimates it.

    For example, the gap to one is `abs(body.position - view.position)` less the two radii.
    """

    position: complex
    velocity: complex
    radius_m: float
    stop: complex  # where it would come to rest if it braked now
    uncertainty_m: float = 0.0
    moving: bool = False  # clearly faster than the estimate's noise
    cooperative: bool = False  # armed, heard and keeping its own braking distance
    member: bool = False  # counts towards the formation
    index: int | None = None  # its place in the scenario; None for an obstacle
    goal: complex | None = None  # its own target, if it has one
    name: str = ""  # empty for an obstacle
    yaw_rad: float = 0.0
    rate_rad_s: float = 0.0


class OwnVehicle(Struct, frozen=True, eq=False):
    """The vehicle that a law flies, as its model describes it, and the thrusters it has lost.

    For example, `wrench_matrix @ levels` is the force along the body's x and y, and the torque.
    """

    mass_kg: float = 1.0
    inertia_kg_m2: float = 1.0
    # 3 × N, in N and N·m: a column for each thruster at full output. It is read-only.
    wrench_matrix: NDArray[np.float64] = np.zeros((3, 0))
    failed: tuple[int, ...] = ()  # the thrusters found dead or stuck open, counted from 0
    stuck_on: tuple[int, ...] = ()  # those of them that are stuck open


class Measurement(Struct, frozen=True):
    """One unfiltered pose of this vehicle, or one reading of its gyro. The rest is None."""

    t_s: float  # when it was taken, on the clock of `View.t_s`
    position: complex | None = None
    yaw_rad: float | None = None
    rate_rad_s: float | None = None


class Reference(Struct, frozen=True):
    """Where a vehicle should be at some moment, and how it should be moving then."""

    position: complex
    velocity: complex
    yaw_rad: float
    rate_rad_s: float


class View(Struct, frozen=True):
    """All that a law knows at one control step, predicted to when its command will take effect.

    For example, `view.goal - view.position` points from the vehicle to its target.
    """

    t_s: float  # the clock that `formation` runs on
    index: int
    position: complex
    velocity: complex
    yaw_rad: float
    radius_m: float
    max_accel_m_s2: float  # in every direction, with a reserve: plan braking with this
    max_speed_m_s: float
    margin_m: float  # the gap that the safety filter keeps
    tolerance_m: float
    table_m: tuple[float, float]
    neighbours: tuple[Body, ...]
    formation: Formation
    target: int | None  # None for a spare
    name: str = ""
    dt_s: float = 0.05  # the control period
    rate_rad_s: float = 0.0
    goal_yaw_rad: float = 0.0  # the yaw that the formation asks for now
    disturbance: complex = 0j  # the estimated pull of the table, in m/s²
    vehicle: OwnVehicle = OwnVehicle()
    measurements: tuple[Measurement, ...] = ()  # all since the law's last step, as they arrived
    recorded: Recorded = field(default_factory=Recorded)  # what `record` has been given

    @property
    def phase_t_s(self) -> float:
        """The time since the present formation took effect."""
        return self.t_s - self.formation.since_s

    @property
    def targets(self) -> list[complex]:
        return self.formation.positions(self.t_s)

    @property
    def goal(self) -> complex:
        """The assigned target; for a spare, its own position."""
        if self.target is None:
            return self.position
        return self.formation.position(self.target, self.t_s)

    @property
    def goal_velocity(self) -> complex:
        return 0j if self.target is None else self.formation.frame_velocity(self.goal, self.t_s)

    @property
    def bandwidth_rad_s(self) -> float:
        """A natural gain for this vehicle: the one that saturates at an error of the tolerance."""
        return math.sqrt(self.max_accel_m_s2 / self.tolerance_m)

    def reference(self, ahead_s: float = 0.0) -> Reference:
        """The goal's pose and velocity `ahead_s` from now, if the formation stays as it is."""
        if self.target is None:
            return Reference(self.position, 0j, self.goal_yaw_rad, 0.0)
        formation, t_s = self.formation, self.t_s + ahead_s
        position, yaw_rad, rate_rad_s = formation.position(self.target, t_s), self.goal_yaw_rad, 0.0
        if formation.heading == "center":
            if abs(inward := formation.center(t_s) - position) > self.radius_m:
                yaw_rad, rate_rad_s = cmath.phase(inward), formation.rate_rad_s
        elif formation.heading != "keep":
            yaw_rad = formation.heading
        return Reference(position, formation.frame_velocity(position, t_s), yaw_rad, rate_rad_s)

    def record(self, /, **values: object) -> None:
        """Log numbers under their names, as in `view.record(cost=cost, error=error)`.

        A complex number becomes NAME_x and NAME_y, and a short sequence NAME_0, NAME_1 and so on.
        Anything else is left out with a warning.
        """
        for name, value in values.items():
            self.recorded.add(name, value)


class Law(Struct, kw_only=True, dict=True, forbid_unknown_fields=True):
    """A guidance law, which says at each control step how a vehicle should move.

    Subclass this and define `velocity`:

        class MyLaw(Law):
            pull: float = 0.5

            def velocity(self, view):
                return self.pull * (view.goal - view.position)

    Annotated attributes with defaults are the law's parameters. They are set under
    `[gains.NAME]`, and numbers and flags can be changed in flight. The vehicle cancels the
    disturbance, limits the thrust and applies the safety filter to whatever the law asks for. If
    any method raises or returns something that is not a finite vector, the vehicle holds.
    """

    def reset(self) -> None:
        """Set up any state, as plain attributes. Called before flying and after each pause."""

    def observe(self, view: View) -> None:
        """Update that state. Called once a control step, before `acceleration`."""

    def velocity(self, view: View) -> complex:
        """The velocity wanted at `view.position`. It must change no state: the console also
        calls it across the table to draw the field."""
        raise NotImplementedError("a law must define velocity(self, view)")

    def acceleration(self, view: View) -> complex:
        """The acceleration wanted. By default it follows `velocity`, up to the speed limit."""
        wanted = limited(vector(self.velocity(view)), view.max_speed_m_s)
        return 3 * view.bandwidth_rad_s * (wanted - view.velocity)

    def check(self, formation: Formation, members: int) -> str | None:
        """Why this law cannot hold `formation` with that many vehicles, if it cannot."""
        return None


class PoseLaw(Law, kw_only=True):
    """A law that also steers its yaw, in place of the formation's heading.

    Define `velocity` as for any law, and either `heading` or `angular_acceleration`:

        class Inspect(PoseLaw):
            def velocity(self, view):
                return 0.5 * (view.goal - view.position)

            def heading(self, view):
                return cmath.phase(view.neighbours[0].position - view.position)

    The safety filter keeps the rate of turn within `control.max_spin_rad_s`.
    """

    def heading(self, view: View) -> float | tuple[float, float]:
        """The yaw wanted, or that and the rate at which it is changing."""
        raise NotImplementedError("a PoseLaw must define heading(self, view)")

    def angular_acceleration(self, view: View) -> float:
        """The angular acceleration wanted, in rad/s². If defined, it replaces `heading`."""
        raise NotImplementedError


class ThrustLaw(Law, kw_only=True):
    """A law that commands each thruster itself.

        class Policy(ThrustLaw):
            def thrust(self, view):
                return [0.0] * view.vehicle.wrench_matrix.shape[1]

    Safe levels reach the modulator untouched, and nothing cancels the disturbance. In a step in
    which they are not safe, the safety filter gives the nearest force and torque that are.
    """

    def thrust(self, view: View) -> Sequence[float] | NDArray[np.float64]:
        """One level from 0 to 1 for each thruster, in the model's order."""
        raise NotImplementedError("a ThrustLaw must define thrust(self, view)")


def vector(value: object) -> complex:
    """A law's result, which may be a complex number or an (x, y) pair, as a finite vector."""
    if not isinstance(value, complex):
        if isinstance(value, int | float):
            value = complex(value)
        else:
            x, y = value  # type: ignore[misc]
            value = complex(float(x), float(y))  # type: ignore[has-type]
    if not abs(value.real) + abs(value.imag) < 1e100:
        raise ValueError(f"the law returned {value}, which is not a finite vector")
    return complex(value)


def limited(value: complex, size: float) -> complex:
    """`value`, shortened to `size` if it is longer."""
    length = abs(value)
    return value if length <= size else value * (size / length)


def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag
