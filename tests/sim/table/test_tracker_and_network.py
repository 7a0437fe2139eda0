import numpy as np
import pytest

from drivers.links.link import EVERYONE, STATION
from onboard.validation.load import load_scenario
from sim.lab import Lab


@pytest.mark.parametrize(
    ("name", "hz", "metres", "degrees", "age_s"),
    [("dssl-formation", 20, 0.003, 1.0, 0.06), ("teams-formation", 60, 0.001, 0.1, 0.02)],
)
def test_frames_have_the_stated_rate_noise_and_age(name, hz, metres, degrees, age_s):
    lab = Lab(load_scenario(name), 0)
    body, rows, first_s = lab.bodies[0], [], lab.tracker.due_s - age_s
    body.velocity, body.rate_rad_s = 0.5 - 0.3j, 1.0
    for now in np.arange(0.01, 1500 / hz, 0.01).tolist():
        body.position, body.yaw_rad = body.velocity * now, now
        lab.tracker.expose(now, lab.bodies)
        for frame in lab.tracker.deliver(now):
            exposed_s, seen = first_s + (frame.number - 1) / hz, frame.bodies[0]
            error = complex(*seen.position_m[:2]) - body.velocity * exposed_s
            turn = np.angle(np.exp(1j * (seen.yaw_rad - exposed_s)), deg=True)
            scaled = (error.real / metres, error.imag / metres, turn / degrees)
            rows.append((now - exposed_s, frame.stamp_s - exposed_s, *scaled))
    ages, offsets, *errors = np.array(rows).T
    assert len(rows) == pytest.approx(1500, abs=3)
    assert age_s - 1e-9 <= ages.min() and ages.max() <= age_s + 0.01
    assert np.ptp(offsets) < 1e-6 and offsets[0] > 1
    assert np.mean(errors, axis=1) == pytest.approx(0, abs=0.1)
    assert np.std(errors, axis=1) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    ("name", "delay_s", "jitter_s", "loss"),
    [("dssl-formation", 0.04, 0.01, 0.02), ("teams-formation", 0.005, 0.002, 0.005)],
)
def test_packets_have_the_stated_delay_and_loss(name, delay_s, jitter_s, loss):
    network, count, delays = Lab(load_scenario(name), 0).network, 20_000, []
    for _ in range(count):
        network.send(0.0, 0, STATION, b"x")
    while (now := network.due_s) < np.inf:
        delays += [now] * len(network.deliver(now))
    assert min(delays) >= 0
    assert (np.mean(delays), np.std(delays)) == pytest.approx((delay_s, jitter_s), rel=0.03)
    assert count - len(delays) == pytest.approx(count * loss, abs=3 * (count * loss) ** 0.5)


def test_each_vehicle_loses_a_broadcast_on_its_own():
    network = Lab(load_scenario("dssl-avoidance", overrides={"link.loss": 0.5}), 0).network
    heard = []
    for k in range(2000):
        network.send(k, STATION, EVERYONE, b"x")
        heard.append(frozenset(receiver for _, receiver, _ in network.deliver(k + 0.5)))
    assert frozenset.union(*heard) == {0, 1, 2}
    assert heard.count({0, 1, 2}) == pytest.approx(250, abs=45)


def test_the_seed_alone_decides_the_lab():
    def drawn(seed, law):
        lab = Lab(load_scenario("dssl-formation", law=law), seed)
        return [(body.position, body.disturbance, body.columns) for body in lab.bodies]

    assert drawn(1, "fast") == drawn(1, "paper") != drawn(2, "fast")
