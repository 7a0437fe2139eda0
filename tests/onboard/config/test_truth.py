import pytest
from flying import Flight

from drivers.errors import InputError
from onboard.config.scenario import TruthSettings
from onboard.config.truth import true_lab
from onboard.validation.load import load_scenario
from sim.lab import Lab


def loaded(**overrides):
    return load_scenario("dssl-swap", overrides=overrides)


def test_a_vehicles_own_table_goes_on_top_of_the_one_for_all():
    everyone = {"thrust_scale": 0.5, "mass_kg": 2, "actuator": {"dead_time_s": 0.03}}
    red = {"thrust_scale": 2, "marker": [0, 0, 1], "wiring": [1, 0, 2, 3]}
    files = loaded(
        truth={"vehicle": {"red": red, "all": everyone}},
        **{"truth.vehicle.blue.thruster[1].force_n": 0.1, "truth.link.loss": 0.5},
    )
    truth = true_lab(files)
    red, blue = truth.scenario.model_of(0), truth.scenario.model_of(1)
    assert [t.force_n for t in red.thruster] == [0.36] * 4 and red.mass_kg == blue.mass_kg == 2
    assert [t.force_n for t in blue.thruster] == [0.09, 0.05, 0.09, 0.09]
    assert (red.actuator.dead_time_s, red.actuator.lag_s) == (0.03, 0.03)
    assert truth.wiring == ((1, 0, 2, 3), (0, 1, 2, 3)) and truth.scenario.link.loss == 0.5
    assert [entry.marker for entry in truth.scenario.vehicle] == [(0, 0, 1), (0, 0, 0)]
    assert files.model_of(0).mass_kg == 1 and files.link.loss == 0.02


def test_no_station_or_vehicle_holds_the_truth():
    flight = Flight(**{"truth.vehicle.all.thrust_scale": 0.5, "truth.tracker.mirrored": True})
    held = [flight.station.scenario, *(vehicle._scenario for vehicle in flight.vehicles.values())]
    assert held == [Flight().scenario] * 4 and held[0].truth == TruthSettings()


def test_output_k_opens_the_thruster_that_the_wiring_names():
    lab = Lab(
        loaded(**{"truth.vehicle.red.wiring": [2, 0, 1, 3], "vehicle[0].start": [0, 0, 0]}), 0
    )
    lab.command(0, (1, 0, 0, 0))
    lab.advance(1)
    assert lab.bodies[0].velocity.imag > 0.1 and lab.bodies[0].rate_rad_s < -0.5


def test_a_mirror_changes_the_sign_of_y_and_yaw_and_the_files_can_undo_it():
    start = {"vehicle[0].start": [0.5, 0.4, 1.0], "truth.tracker.mirrored": True}
    for told, sign in ((False, -1), (True, 1)):
        flight = Flight("dssl-swap", **start, tracker__mirrored=told).fly(0.3)
        _, position, yaw = flight.station.ingest.latest[0]
        assert (position, yaw) == pytest.approx((0.5 + 0.4j * sign, sign), abs=0.06)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("truth.vehicle.rde.mass_kg", 1, "truth.vehicle.rde: no vehicle .* 'red'"),
        ("truth.vehicle.red.thrust_scal", 1, "red.thrust_scal: unknown key; .*'thrust_scale'"),
        ("truth.vehicle.all.thrust_scale", -1, "all.thrust_scale: expected"),
        ("truth.vehicle.red.wiring", [0, 1, 2], "red.wiring: 'red' has 4 outputs"),
        ("truth.vehicle.red.wiring", [1, 2, 3, 4], "red.wiring: .* counting from 0"),
        ("truth.vehicle.red.thruster[4].force_n", 1, r"thruster\[4\]: there is no such entry"),
        ("truth.vehicle.red.thruster[0].direction", [0, 0], "direction: must not be zero"),
        ("truth.vehicle.red.actuator.dead_time", 1, "actuator.dead_time: unknown key"),
        ("truth.vehicle.red.dead_time_s", 1, "did you mean 'actuator.dead_time_s'"),
        ("truth.vehicle.red.thrust_scale", 70, "thrust_scale: expected a number <= 10"),
        ("fault", [{"kind": "tracker_yaw_flip", "angle_rad": 180}], "angle_rad: expected"),
        ("truth.tracker.address", "x", "truth.tracker.address: not a key that the simulator"),
        ("truth.link.loss", "half", "truth.link.loss: expected a number"),
        ("truth.control.rate_hz", 1, "truth.control: unknown key"),
        ("fault", [{"kind": "tracker_clock_step", "vehicle": "red"}], "one clock for all"),
    ],
)
def test_a_mistake_is_refused_with_its_file_and_key(key, value, words):
    with pytest.raises(InputError, match=f"dssl-swap.toml.*{words}"):
        loaded(**{key: value})
