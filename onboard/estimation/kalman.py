"""The Kalman filter behind every estimate: position p, velocity v and constant disturbance d.

    ṗ = v,    v̇ = d + w,    ḋ = n,    z = p + e

w and n are white. Both axes of a complex p share one covariance, which holds because their
noises are equal and independent. The algebra is written out: at this size NumPy's call overhead
would be most of the cost.
"""

import functools

Covariance = tuple[float, float, float, float, float, float]  # pp, pv, pd, vv, vd, dd


class Kalman:
    """The state and its covariance at the time `t` of the newest measurement."""

    __slots__ = ("cov", "d", "p", "residual", "t", "v")

    def __init__(self, t: float, p: complex, variances: tuple[float, float, float]) -> None:
        self.t, self.p, self.v, self.d = t, p, 0j, 0j
        self.residual = 0j  # the last innovation, in standard deviations
        self.cov: Covariance = (variances[0], 0.0, 0.0, variances[1], 0.0, variances[2])

    def predict(self, t: float) -> tuple[complex, complex]:
        """Position and velocity at `t`."""
        dt = t - self.t
        return self.p + (self.v + 0.5 * dt * self.d) * dt, self.v + self.d * dt

    def spread(self, dt: float, q: float, q_d: float) -> Covariance:
        """The covariance `dt` later, for noise densities `q` of w and `q_d` of n."""
        pp, pv, pd, vv, vd, dd = self.cov
        h = 0.5 * dt * dt
        a, b, c = pp + dt * pv + h * pd, pv + dt * vv + h * vd, pd + dt * vd + h * dd
        e, f = vv + dt * vd, vd + dt * dd
        w, n = q * dt, q_d * dt
        return (
            a + dt * b + h * c + h * (w / 1.5 + n * h / 5),
            b + dt * c + dt * (w / 2 + n * h / 4),
            c + n * h / 3,
            e + dt * f + w + n * h / 1.5,
            f + n * dt / 2,
            dd + n,
        )

    def update(self, t: float, z: complex, r: float, q: float, q_d: float, gate: float) -> bool:
        """Apply a position of variance `r`, measured at `t`, which may lie in the past.

        Returns False, changing nothing, if |innovation|² exceeds `gate` times its variance.
        """
        dt = t - self.t
        expected = self.p + (self.v + 0.5 * dt * self.d) * dt
        if dt >= 0:
            pp, pv, pd, vv, vd, dd = self.spread(dt, q, q_d)
            p, v = expected, self.v + self.d * dt
            kp, kv, kd, s = pp, pv, pd, pp + r
        else:
            # Out of order: measure the present state through H = [1, dt, dt²/2].
            pp, pv, pd, vv, vd, dd = self.cov
            p, v, t, h = self.p, self.v, self.t, 0.5 * dt * dt
            kp, kv, kd = pp + dt * pv + h * pd, pv + dt * vv + h * vd, pd + dt * vd + h * dd
            s = kp + dt * kv + h * kd + r - q * dt * h / 1.5
        innovation = z - expected
        if not abs(innovation) ** 2 <= gate * s:
            return False
        self.residual = innovation / s**0.5
        gp, gv, gd = kp / s, kv / s, kd / s
        self.t, self.p, self.v = t, p + gp * innovation, v + gv * innovation
        self.d += gd * innovation
        self.cov = (
            pp - gp * kp,
            pv - gp * kv,
            pd - gp * kd,
            vv - gv * kv,
            vd - gv * kd,
            dd - gd * kd,
        )
        return True


@functools.cache
def steady_covariance(dt: float, r: float, q: float, q_d: float) -> Covariance:
    """The covariance just after an update, once updates every `dt` have settled."""
    kalman = Kalman(0.0, 0j, (r, r, r if q_d else 0.0))
    for _ in range(200_000):
        before = kalman.cov
        kalman.update(kalman.t + dt, 0j, r, q, q_d, 1.0)
        if all(abs(a - b) <= 1e-11 * abs(a) for a, b in zip(kalman.cov, before, strict=True)):
            break
    return kalman.cov
