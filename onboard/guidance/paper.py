"""The law of Schlotterer et al., "On-ground testing of autonomous guidance for multiple
satellites in a cluster". With x the vehicle, ξ_j the targets and x_j the other bodies:

    v_d = Σ c·(ξ_j − x)                                   Gather
        − Σ b·exp(−|x_j − x|²/k_a)·(x_j − x)              Avoid
        + Σ d·exp(−|ξ_j − x|²/k_d)·(ξ_j − x)              Dock

One of three controllers turns that into an acceleration. The paper flies the first and only names
the others, which are given here in their textbook forms:

    u = v_d − κ·v − a_in                                  artificial potential, Eq 9
    u = κ·(v_d − v) + v̇_d − a_in                          Q-guidance
    u = u₀·sat((v_d − v)/ε) + v̇_d − a_in                  sliding mode

v_d is limited to the facility's top speed. v and a_in belong to the formation's frame. c is not a
parameter: equilibrium shaping picks it so that v_d vanishes on the finished formation.

The paper proposes an Avoid that ends at some range, so that vehicles on their targets do not
disturb each other. Nothing is then left to balance Gather, and shaping would give c = 0. So with
`avoid_range_m`, c stays that of the Gaussian, and all but the nearest Dock fades on arrival.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import replace

from onboard.config.formation import Formation
from onboard.config.values import NonNegative, Positive
from onboard.guidance.law import Law, View, dot, limited

_BALANCED_M_S = 1e-5
_FULL_AVOID = 0.75  # the share of its range within which a compact Avoid is the paper's
_INSTANT_S = 1e-4  # over which v̇_d is taken


class PaperLaw(Law, kw_only=True):
    """The Gather, Avoid and Dock law of Schlotterer et al."""

    b: Annotated[NonNegative, Meta(description="Strength of Avoid, 1/s")] = 1.2
    d: Annotated[Positive, Meta(description="Strength of Dock, 1/s")] = 0.1
    k_a: Annotated[Positive, Meta(description="Reach of Avoid, m²")] = 0.25
    k_d: Annotated[Positive, Meta(description="Reach of Dock, m²")] = 0.25
    kappa: Annotated[Positive, Meta(description="Velocity damping, 1/s")] = 1.0
    avoid_range_m: Annotated[
        NonNegative, Meta(description="Avoid ends here, short of the next target; 0: Gaussian")
    ] = 0.0
    controller: Annotated[
        Literal["potential", "q-guidance", "sliding-mode"],
        Meta(description="How the vehicle follows the field"),
    ] = "potential"
    sliding_thrust: Annotated[
        Positive, Meta(description="Sliding mode's u₀, as a share of the planning acceleration")
    ] = 1.0
    sliding_layer: Annotated[
        Positive, Meta(description="Sliding mode's ε, as a share of the top speed")
    ] = 0.05

    def velocity(self, view: View) -> complex:
        x, targets = view.position, view.targets
        nearest = min(range(len(targets)), key=lambda j: abs(targets[j] - x))
        c = self._gains(view.formation)[nearest]
        field = c * (sum(targets) - len(targets) * x) + self._dock(x, targets)
        if self.avoid_range_m:
            home = targets[nearest]
            arrived = _fade(abs(home - x) / math.sqrt(self.k_d), 0.0)
            field += arrived * (self._dock(x, [home]) - field)
        others = [body.position for body in view.neighbours]
        field += self._avoid(x, others, self.avoid_range_m)
        return limited(field, view.max_speed_m_s)

    def acceleration(self, view: View) -> complex:
        frame, t = view.formation, view.t_s
        relative = view.velocity - frame.frame_velocity(view.position, t)
        rate = frame.rate_rad_s
        inertial = 2j * rate * relative - rate**2 * (view.position - frame.center(t))
        wanted = self.velocity(view)
        if self.controller == "q-guidance":
            feedback = self.kappa * (wanted - relative)
        elif self.controller == "sliding-mode":
            slip = (wanted - relative) / (self.sliding_layer * view.max_speed_m_s)
            feedback = self.sliding_thrust * view.max_accel_m_s2 * limited(slip, 1.0)
        else:
            return wanted - self.kappa * relative + inertial
        # v̇_d is seen from the formation's frame, so the turning of that frame is no part of it.
        change = (self.velocity(_an_instant_later(view)) - wanted) / _INSTANT_S - 1j * rate * wanted
        return feedback + change + inertial

    def check(self, formation: Formation, members: int) -> str | None:
        if members != len(formation.points_m):
            return "the paper law needs exactly one target for each vehicle"
        targets = [complex(*point) for point in formation.points_m]
        gains, residual = self.shape(targets)
        if self.avoid_range_m:
            residual = max(abs(self._avoid(x, targets, self.avoid_range_m)) for x in targets)
        # Dock alone would hold a vehicle this far from its target.
        if residual / self.d > 0.005:
            cause = f"{residual:.2g} m/s is left unbalanced"
            hint = "; set avoid_range_m below the targets' spacing" if self.avoid_range_m else ""
            return f"the paper law cannot hold this shape: {cause}{hint}"
        if min(gains) <= 0:
            return "with these gains the paper law has no Gather, so distant vehicles never arrive"
        return None

    def shape(self, targets: Sequence[complex]) -> tuple[list[float], float]:
        """Eq 5: c for a vehicle at each target, and the largest speed left unbalanced.

        One shared c balances only a symmetric formation. Otherwise each target gets its own, if
        that does better. c is never negative, which would repel from any distance.
        """
        if len(targets) == 1:
            return [self.d], 0.0
        pulls = [sum(targets) - len(targets) * x for x in targets]
        rest = [self._dock(x, targets) + self._avoid(x, targets) for x in targets]
        pairs = list(zip(pulls, rest, strict=True))

        def balance(some: list[tuple[complex, complex]]) -> float:
            return max(-sum(dot(g, r) for g, r in some) / sum(abs(g) ** 2 for g, _ in some), 0.0)

        def left(gains: list[float]) -> float:
            return max(abs(c * g + r) for c, (g, r) in zip(gains, pairs, strict=True))

        shared = [balance(pairs) if any(pulls) else 0.0] * len(targets)
        own = [balance([pair]) if abs(pair[0]) > 1e-6 else shared[0] for pair in pairs]
        best = own if left(own) < left(shared) - _BALANCED_M_S else shared
        return best, left(best)

    def _gains(self, formation: Formation) -> list[float]:
        key = (formation.points_m, self.b, self.d, self.k_a, self.k_d)
        if vars(self).get("_shaped_for") != key:
            self._shaped = self.shape([complex(*point) for point in formation.points_m])[0]
            self._shaped_for = key
        return self._shaped

    def _dock(self, x: complex, targets: Iterable[complex]) -> complex:
        field = 0j
        for target in targets:
            field += self.d * math.exp(-(abs(target - x) ** 2) / self.k_d) * (target - x)
        return field

    def _avoid(self, x: complex, others: Iterable[complex], range_m: float = 0.0) -> complex:
        field = 0j
        for other in others:
            distance = abs(other - x)
            push = self.b * math.exp(-(distance**2) / self.k_a)
            if range_m:
                push *= _fade(distance / range_m, _FULL_AVOID)
            field -= push * (other - x)
        return field


def _an_instant_later(view: View) -> View:
    return replace(
        view,
        t_s=view.t_s + _INSTANT_S,
        position=view.position + view.velocity * _INSTANT_S,
        neighbours=tuple(
            replace(body, position=body.position + body.velocity * _INSTANT_S)
            for body in view.neighbours
        ),
    )


def _fade(share: float, start: float) -> float:
    """1 up to `start`, then smoothly down to 0 at 1."""
    left = min(max((1 - share) / (1 - start), 0.0), 1.0)
    return left * left * (3 - 2 * left)
