"""The safety filter: the acceleration nearest to the law's that keeps braking distance.

A vehicle claims the strip from where it is to where it would stop,

    s = p + v·(τ + |v|/2a),

after reacting for τ and braking straight at a. Braking only shrinks that strip, so strips that
stay apart and on the table mean no contact, whenever each vehicle has to brake. Each hazard
allows the stopping point a certain room, and ṡ towards it is held below γ·room (a control barrier
function). ṡ is linear in the acceleration, so that is one half-plane a hazard, and the nearest
point in all of them is found exactly.
"""

import math

from onboard.estimation.navigator import State
from onboard.guidance.law import Body, dot, limited
from onboard.protocol.messages import Guard

_CRAWL = 0.1  # of the top speed

# m·u ≤ bound − rate·lost, where the last term asks to win back the margin that has been lost.
_Limit = tuple[complex, float, float, float]


class SafetyFilter:
    """Keeps one vehicle clear of the edge and of other bodies, and below `max_speed_m_s`."""

    def __init__(
        self, radius_m: float, table_m: tuple[float, float], max_speed_m_s: float, reaction_s: float
    ) -> None:
        self._radius_m, self.max_speed_m_s, self._reaction_s = radius_m, max_speed_m_s, reaction_s
        x, y = table_m[0] / 2 - radius_m, table_m[1] / 2 - radius_m
        # 2 mutants survive: they change the sign of a zero.
        self._edges = ((1 + 0j, x), (-1 + 0j, x), (1j, y), (-1j, y))
        self._rate = 0.6 / reaction_s  # γ; neighbours are seen late, so they get half of it

    def filter(
        self,
        thrust: complex,
        state: State,
        bodies: tuple[Body, ...],
        margin_m: float,
        braking: float,
        max_thrust: float,
    ) -> tuple[complex, Guard]:
        """`thrust` is an acceleration in table axes that the thrusters can give, as is the result.

        `braking` is the deceleration a, and `max_thrust` what is available in every direction.
        """
        # 1 mutant survives: it keeps more limits, which cannot bind.
        limits = self._limits(state, bodies, margin_m, braking, max(2 * max_thrust, abs(thrust)))
        # 2 mutants survive: one differs only at a tie, and one slices past the end.
        if limits is not None:
            pull = state.disturbance
            if all(dot(m, thrust + pull) <= bound - rate * lost for m, bound, rate, lost in limits):
                return thrust, Guard.IDLE
            # Between two close hazards not all margin can be won back, so some is forgiven. All of
            # it only at a crawl: with nothing to restore it, thrust errors would eat up the rest.
            crawling = abs(state.velocity) < _CRAWL * self.max_speed_m_s
            for forgiven in (0.0, margin_m / 2, math.inf)[: 3 if crawling else 2]:
                planes = [
                    (m, bound - rate * max(lost - forgiven, 0.0) - dot(m, pull))
                    for m, bound, rate, lost in limits
                ]
                if (safe := nearest_allowed(thrust, planes, max_thrust)) is not None:
                    return safe, Guard.ACTING
        return self.brake(state, max_thrust), Guard.BRAKING

    def brake(self, state: State, max_thrust: float) -> complex:
        return limited(-state.velocity / self._reaction_s - state.disturbance, max_thrust)

    def _limits(
        self, state: State, bodies: tuple[Body, ...], margin_m: float, braking: float, most: float
    ) -> list[_Limit] | None:
        """The half-planes that an acceleration up to `most` could break; None if strips cross."""
        p, v, tau = state.position, state.velocity, self._reaction_s
        speed = abs(v)
        lead = tau + speed / (2 * braking)
        stop = p + v * lead
        margin_m += 2 * (state.position_sigma_m + state.velocity_sigma_m_s * (2 * lead - tau))
        limits: list[_Limit] = []

        def keep(normal: complex, room: float, rate: float, w: complex) -> None:
            size, towards = abs(w), dot(normal, w)
            m = normal * (tau + size / (2 * braking))
            if size:
                m += w * (towards / (2 * braking * size))
            bound = rate * max(room, 0.0) - towards
            # 1 mutant survives: it differs only at a tie.
            if bound < abs(m) * most:
                limits.append((m, bound, rate, max(-room, 0.0)))

        for normal, edge in self._edges:
            keep(normal, edge - margin_m - dot(normal, stop), self._rate, v)
        # 3 mutants survive: a tie, and each factor of a product whose other factor is zero.
        if speed > 0.5 * self.max_speed_m_s:
            limits.append((v / speed, self._rate * (self.max_speed_m_s - speed), 0.0, 0.0))
        # Beyond this, even the fastest approach of the stopping point breaks no limit.
        # 4 mutants survive: they reach further, which only costs time.
        reach = speed * lead + 4 * (speed + (2 * lead - tau) * most) / self._rate + margin_m
        for body in bodies:
            apart = self._radius_m + body.radius_m + body.uncertainty_m
            if body.moving and not body.cooperative:
                # It may just keep coming: keep braking distance in its own frame too.
                w = v - body.velocity
                tip = p + w * (tau + abs(w) / (2 * braking))
                near = _nearest_on(p, tip, body.position)
                if span := abs(body.position - near):
                    normal = (body.position - near) / span
                    room = span - apart - margin_m + dot(normal, near - tip)
                    keep(normal, room, self._rate / 2, w)
            # 1 mutant survives: it differs only at a tie.
            if abs(body.position - p) - abs(body.stop - body.position) - apart > reach:
                continue
            near, far = nearest_between(p, stop, body.position, body.stop)
            span = abs(far - near)
            # 1 mutant survives: it differs only at a tie.
            if span < 1e-9:
                return None
            normal, gap = (far - near) / span, span - apart - margin_m
            share = gap / 2 if body.cooperative else gap
            keep(normal, share + dot(normal, near - stop), self._rate / 2, v)
        return limits


def nearest_allowed(
    wanted: complex, planes: list[tuple[complex, float]], radius: float
) -> complex | None:
    """The point nearest to `wanted` with |u| ≤ radius and m·u ≤ b for each (m, b), or None.

    When the best point so far breaks the next half-plane, the new best lies on that plane's edge,
    which leaves a search along one line.
    """
    best = limited(wanted, radius)
    # 4 mutants survive: they differ only at a tie.
    for i, (m, b) in enumerate(planes):
        if dot(m, best) <= b:
            continue
        size = abs(m)
        if b / size < -radius:
            return None
        foot, along = m * (b / size**2), 1j * m / size
        high = math.sqrt(max(radius**2 - (b / size) ** 2, 0.0))
        low = -high
        for other, bound in planes[:i]:
            slope, slack = dot(other, along), bound - dot(other, foot)
            if slope > 1e-12:
                high = min(high, slack / slope)
            elif slope < -1e-12:
                low = max(low, slack / slope)
            elif slack < -1e-12:
                return None
        if low > high:
            return None
        best = foot + along * min(max(dot(wanted, along), low), high)
    return best


def nearest_between(a: complex, b: complex, c: complex, d: complex) -> tuple[complex, complex]:
    """The closest points of the segments a–b and c–d."""
    if c == d:
        return _nearest_on(a, b, c), c
    if turn := dot(1j * (b - a), d - c):
        s, t = dot(1j * (c - a), d - c) / turn, dot(1j * (c - a), b - a) / turn
        # 4 mutants survive: where an end touches, the search below finds the same point.
        if 0 <= s <= 1 and 0 <= t <= 1:
            return a + (b - a) * s, a + (b - a) * s
    pairs = [
        (a, _nearest_on(c, d, a)),
        (b, _nearest_on(c, d, b)),
        (_nearest_on(a, b, c), c),
        (_nearest_on(a, b, d), d),
    ]
    return min(pairs, key=lambda pair: abs(pair[0] - pair[1]))


def _nearest_on(a: complex, b: complex, point: complex) -> complex:
    if a == b:
        return a
    share = ((point - a) / (b - a)).real
    # 2 mutants survive: at a tie, both branches give the same point.
    return a if share <= 0 else b if share >= 1 else a + (b - a) * share
