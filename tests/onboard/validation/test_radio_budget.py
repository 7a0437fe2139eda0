import subprocess
import sys
from pathlib import Path

import pytest

from drivers.errors import InputError
from drivers.links.link import STATION
from drivers.links.xbee import timing
from groundstation.simulated.run import simulate
from onboard.config.radios import radio_of
from onboard.validation.devices import fit_devices
from onboard.validation.load import load_scenario
from onboard.validation.radio_budget import CEILING, radio_budget
from sim.table.network import Network

BUNDLED = sorted((Path(__file__).parents[3] / "config" / "scenarios").glob("*.toml"))


def by_radio(source, **xbee):
    overrides = {f"link.xbee.{key}": value for key, value in xbee.items()}
    return load_scenario(source, overrides={"link.kind": "xbee", **overrides})


@pytest.mark.parametrize("path", BUNDLED, ids=lambda path: path.stem)
def test_every_bundled_scenario_fits(path):
    scenario = by_radio(path)
    assert radio_budget(scenario).load <= CEILING
    assert scenario.link.loss == load_scenario(path).link.loss
    assert fit_devices(scenario) == scenario


def test_telemetry_gives_way_first_and_then_the_poses():
    def rates(name, **xbee):
        scenario = by_radio(name, **xbee)
        return scenario.world_rate_hz, scenario.telemetry_rate_hz

    assert rates("dssl-avoidance") == (20, 20)
    assert rates("dssl-hexagon") == (20, 10)
    assert rates("dssl-hexagon", baud=57600) == (20, 20 / 3)
    assert rates("dssl-hexagon", protocol="digimesh")[0] == 10
    assert "telemetry at 10 Hz" in radio_budget(by_radio("dssl-hexagon")).describe()


def test_the_delay_is_at_least_the_radios():
    assert load_scenario("teams-formation").link.delay_s == 0.005
    assert 0.01 < by_radio("teams-formation").link.delay_s < 0.02


@pytest.mark.parametrize("assignment", ["exact", "distributed"])
def test_the_budget_matches_what_a_flight_sends(monkeypatch, assignment):
    settings = {"link.kind": "xbee", "control.assignment": assignment, "link.loss": 0}
    scenario = load_scenario("dssl-formation", overrides={**settings, "duration_s": 10})
    profile, sent = scenario.link.xbee.profile, []
    send = Network.send

    def count(network, now, sender, to, payload):
        cost = timing.sending if sender == STATION else timing.receiving
        sent.append((now, cost(profile, 115200, len(payload))))
        send(network, now, sender, to, payload)

    monkeypatch.setattr(Network, "send", count)
    simulate(scenario, 0, None)
    total = timing.Load()
    for now, cost in sent:
        total = total.plus(cost, 1 / 5 if 5 <= now < 10 else 0)
    assert total == pytest.approx(radio_budget(scenario).shares, rel=0.03)


@pytest.mark.parametrize(
    ("xbee", "message"),
    [
        ({"baud": 9600}, r"do not fit .* need \d+% of the serial .* raise link.xbee.baud"),
        ({"baud": 100000}, "baud: choose from 9600"),
        ({"protocol": "zigbee"}, "one broadcast a second"),
        ({"station.address": "0013A200"}, "station.address: expected"),
        ({"station.address": "000000000000FFFF"}, "station.address: expected"),
        (
            {"station.address": "0013A20041000001", "vehicle.red.address": "0013a20041000001"},
            "vehicle.red.address: is also that of link.xbee.station",
        ),
        ({"vehicle.gren.port": "/dev/ttyUSB0"}, "did you mean 'green'"),
        ({"key_file": "a" * 32}, "looks like the key itself"),
        ({"key_file": "radio.key", "encrypted": False}, "has no use"),
        ({"key": "a" * 32}, "did you mean 'key_file'"),
    ],
)
def test_what_cannot_work_is_refused(xbee, message):
    with pytest.raises(InputError, match=message) as caught:
        by_radio("dssl-avoidance", **xbee)
    assert "a" * 32 not in str(caught.value)


def test_spare_radios_are_allowed_once_every_vehicle_has_one():
    names = ("red", "green", "blue", "spare")
    radios = {name: {"address": f"0013A2004100000{i}"} for i, name in enumerate(names)}
    assert radio_of(by_radio("dssl-avoidance", vehicle=radios), 2).address == 0x0013A20041000002


def test_digi_xbee_is_not_imported_for_zeromq():
    modules = "onboard.program, groundstation.station.realtime.shell"
    modules += ", groundstation.simulated.realtime"
    code = f"import sys, {modules}; print('digi.xbee' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
