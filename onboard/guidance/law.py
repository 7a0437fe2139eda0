"""What a guidance law is given, and what it must return.

Planar vectors are complex numbers in table axes, x + y·1j: `abs` gives the length, and
multiplying by 1j turns a quarter left. All units are SI.
"""

import math

from msgspec import Struct

from onboard.config.formation import Formation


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
