import pytest

from onboard.config.scenario import Fault
from onboard.validation.load import load_scenario
from sim.lab import Lab
from sim.table.body import FRICTION_M_S2


def lab_with(**overrides):
    still = {"table.disturbance_m_s2": 0, "table.drag_per_s": 0}
    return Lab(load_scenario("dssl-swap", overrides=still | overrides), 0)


@pytest.mark.parametrize(("pulse_s", "open_s"), [(0.02, 0), (0.025, 0), (0.1, 0.075)])
def test_a_valve_opens_late_and_shuts_at_once(pulse_s, open_s):
    lab = lab_with(**{"truth.vehicle.red.actuator.dead_time_s": 0.025})
    lab.command(0, (1, 0, 0, 0))
    lab.advance(pulse_s)
    lab.command(0, (0, 0, 0, 0))
    red = lab.bodies[0]
    lab.advance(1)
    assert red.delta_v_m_s == pytest.approx(open_s * abs(red.columns[0][0]), abs=1e-9)


def test_a_vehicle_glides_while_it_settles_and_then_slides_to_a_stop():
    lab = lab_with(**{"model.dssl.bearing.settle_s": 0.25})
    lab.command(0, (0, 0, 0, 0), True)
    lab.advance(1)
    red = lab.bodies[0]
    red.velocity, start = 0.4j, red.position
    lab.command(0, (0, 0, 0, 0), False)
    lab.advance(2)
    lab.command(0, (1, 0, 0, 0), False)
    lab.advance(3)
    assert red.position - start == pytest.approx(0.1j + 0.16j / (2 * FRICTION_M_S2), abs=1e-4)


def test_delayed_poses_stop_and_then_come_late_under_fresh_stamps():
    lab = lab_with(**{"tracker.position_noise_m": 0})
    lab.inject(Fault(kind="push", vehicle="red", velocity_m_s=(0, 0.1)))
    lab.inject(Fault(kind="tracker_delay", vehicle="red", delay_s=1))
    start = lab.bodies[0].position.imag
    lab.advance(3)
    frames = lab.tracker.deliver(9)
    assert {len(frame.bodies) for frame in frames[2:19]} == {1}
    assert frames[-1].bodies[0].position_m[1] - start == pytest.approx(0.2, abs=0.01)
    assert frames[-1].stamp_s - frames[0].stamp_s == pytest.approx(2.95)
