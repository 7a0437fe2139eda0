import math

import numpy as np
import pytest
from scipy.linalg import solve_continuous_are

from onboard.control.attitude import Attitude
from onboard.estimation.navigator import State
from onboard.estimation.track import Noise, Track


@pytest.mark.parametrize(("torque", "error", "rate"), [(0.6, 0.3, 1.0), (0.007, 0.1, 0.05)])
def test_the_gains_solve_the_riccati_equation(torque, error, rate):
    weights = np.diag([error**-2, rate**-2])
    p = solve_continuous_are([[0, 1], [0, 0]], [[0], [1]], weights, [[torque**-2]])
    k_p, k_d = torque**2 * p[1]
    given = Attitude(torque, error, rate).torque
    assert given(State(yaw_rad=0.01), 0.0) == pytest.approx(-0.01 * k_p)
    assert given(State(rate_rad_s=0.01), 0.0) == pytest.approx(-0.01 * k_d)


def fly(start, goal, disturbance):
    """Yaw over 30 s, with the torque limited and the disturbance known only through the filter."""
    attitude, yaw, rate, dt, history = Attitude(0.6, 0.3, 1.0), start, 0.0, 0.05, []
    track = Track(Noise(0.01, 1.0, 1e-4, disturbance=0.2, drift=1e-5), angle=True)
    for k in range(600):
        track.measure(k * dt, math.remainder(yaw, math.tau))
        angle, spin = track.state(k * dt)
        state = State(
            yaw_rad=angle.real, rate_rad_s=spin.real, yaw_disturbance=track.disturbance.real
        )
        torque = min(max(attitude.torque(state, goal), -0.6), 0.6) if track.kalman else 0.0
        track.inputs.add(k * dt, torque)
        yaw, rate = (
            yaw + (rate + (torque + disturbance) * dt / 2) * dt,
            rate + (torque + disturbance) * dt,
        )
        history.append(yaw)
    return history


def test_a_constant_disturbance_leaves_no_error():
    # Without rejection it would leave d/k_p = 0.1 rad.
    assert fly(0.0, 0.5, 0.2)[-1] == pytest.approx(0.5, abs=1e-4)


def test_a_saturated_turn_goes_the_short_way_without_much_overshoot():
    history = fly(2.0, -1.5, 0.0)
    assert history[-1] == pytest.approx(math.tau - 1.5, abs=1e-4)
    assert min(history) >= 2.0 and max(history) < history[-1] + 0.15
