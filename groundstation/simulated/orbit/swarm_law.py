"""The lattice law in orbit, with g, l and a from `potential`:

    u = limit( limit(g + l + a, ξ·v_max) − ξ·(q̇ − w) − h(q, q̇), u_max )

h is the acceleration of Hill's equations. Cancelling it lets one set of gains serve every orbit.
The inner limit caps the approach speed, so that a satellite can stop before it meets another. w is
zero unless the tide 3ω²x would take too much of the thrust: there the satellite lets itself drift
along the orbit, and the Coriolis acceleration carries the rest.
"""

import math

import numpy as np

from groundstation.simulated.orbit.lattice_settings import Study
from onboard.guidance.potential import (
    Array,
    alignment,
    attraction,
    capped,
    lennard_jones,
    relaxation,
)

_TIDE_SHARE = 0.7
# Alignment fades in between these distances from the centre, in spacings. A small swarm is one
# grain anyway, and alignment would only stop its edge rolling into notches.
_ALIGN_BETWEEN = (3.0, 5.0)


def damping(study: Study, t_s: float) -> float:
    """The stabilisation ramp ξ̇ = K·exp(−ξ/2) up to D, solved: ξ = 2·ln(exp(ξ₀/2) + K·t/2)."""
    gains = study.gains
    since_s = max(t_s - gains.stabilise_from * study.duration_s, 0.0)
    ramped = 2 * math.log(math.exp(gains.xi / 2) + gains.stabilise_rate * since_s / 2)
    return min(ramped, max(gains.xi_final, gains.xi))


def thrust(study: Study, t_s: float, position: Array, velocity: Array, offsets: Array) -> Array:
    """Each satellite's acceleration, from its own state and the offsets from its neighbours."""
    gains, w, most = study.gains, study.rate_rad_s, study.max_accel_m_s2
    ease = relaxation(t_s / study.duration_s, gains.relax_from, gains.relax_to, gains.relax_by)
    field = attraction(position, gains.eta_xy * ease, gains.eta_z, study.outline)
    field += lennard_jones(offsets, study.spacing_m, gains.epsilon)
    out = np.hypot(position[:, 0], position[:, 1]) / study.spacing_m
    share = np.interp(out, _ALIGN_BETWEEN, (0.0, 1.0))[:, None]
    field += share * alignment(offsets, study.spacing_m, gains.align * gains.epsilon)
    xi = damping(study, t_s)
    wanted = capped(field, xi * gains.max_speed_m_s) - xi * velocity
    tide = 3 * w * w * position[:, 0]
    excess = tide - np.clip(tide, -_TIDE_SHARE * most, _TIDE_SHARE * most)
    wanted[:, 0] -= tide + 2 * w * velocity[:, 1]
    wanted[:, 1] += 2 * w * velocity[:, 0] - xi * excess / (2 * w)
    wanted[:, 2] += w * w * position[:, 2]
    return capped(wanted, most)
