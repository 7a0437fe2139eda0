"""Whole fleets on the real links and the emulated radios, on a clock that no load can disturb.

Only the ports, and setting the radios up, are replaced.
"""

from collections import Counter
from types import SimpleNamespace

import pytest

from drivers.links.link import STATION
from drivers.links.xbee import link as link_module
from drivers.links.xbee.radio import RadioInfo
from groundstation.logs.records import AlarmState, Telemetry
from groundstation.station import core
from groundstation.station import protocol as p
from groundstation.station.launch import Launch
from onboard.devices.xbee_links import radio_end
from onboard.protocol.messages import Mode
from onboard.validation.load import load_scenario
from onboard.validation.radio_budget import CEILING, radio_budget
from onboard.vehicle import Inputs, Vehicle
from sim.emulators import xbee_radio
from sim.emulators.xbee_fleet import serve_radios
from sim.lab import Lab

STEP_S = 0.002
CHATTY = """
from onboard.guidance.fast import FastLaw

class Chatty(FastLaw):
    def observe(self, view):
        super().observe(view)
        view.record(many=[0] * 12)
"""


class End:
    is_open = True

    def __init__(self, port, other=None):
        self.port, self.waiting = port, b""
        self.other = other or End(port, self)

    def read(self):
        data, self.waiting = self.waiting, b""
        return data

    def write(self, data):
        self.other.waiting += data
        return len(data)

    def close(self):
        self.other.is_open = False


class Fleet:
    def __init__(self, monkeypatch, source, law=None, **link):
        settings = {f"link.{key}": value for key, value in {"kind": "xbee", **link}.items()}
        scenario = self.scenario = load_scenario(source, law=law, overrides=settings)
        lab = self.lab = Lab(scenario, 0)
        ends = {}

        def line(port, baud, prepare):
            prepare(port, None)
            return ends[port].other

        def configure(port, setup, cancelled):
            settings = next(r for r in self.channel.radios if r.port == port).settings
            settings.command("MY", b"\xff\xff")
            settings.apply()
            return RadioInfo(setup.protocol, 2, setup.address, 95, True, 12, 0)

        monkeypatch.setattr(xbee_radio, "SocketEndpoint", lambda u: ends.setdefault(u, End(u)))
        monkeypatch.setattr(link_module, "SerialLine", line)
        monkeypatch.setattr(link_module, "configure", configure)
        monkeypatch.setattr(link_module, "time", SimpleNamespace(monotonic=lambda: lab.now))
        self.channel = serve_radios(scenario, lab.network, lab.random("radios"))
        self.links = {i: radio_end(scenario, i) for i in (STATION, *scenario.controlled)}
        self.station = core.Station(scenario, 1)
        self.station.requests.simulated = True
        self.vehicles = {i: Vehicle(scenario, i, i + 1) for i in scenario.controlled}
        self._boot_s = {i: lab.random(f"boot {i}").random() for i in self.vehicles}
        self.records = []

    def step(self, *requests):
        lab, link = self.lab, self.links[STATION]
        lab.advance(lab.now + STEP_S)
        self.channel.poll(lab.now)
        asked = [(None, request) for request in requests if request]
        inputs = core.Inputs(lab.tracker.deliver(lab.now), link.receive(), asked)
        outputs = self.station.step(lab.now, inputs)
        self.records += outputs.records
        for packet in outputs.packets:
            link.send(packet)
        for i, vehicle in self.vehicles.items():
            payloads = [payload for _, payload in self.links[i].receive()]
            if lab.now > self._boot_s[i] and (payloads or lab.now >= vehicle.due_s):
                done = vehicle.step(lab.now, Inputs(payloads, lab.readings(i)))
                lab.command(i, done.levels)
                for packet in done.packets:
                    self.links[i].send(packet)

    def launch(self):
        launch = Launch("test")
        while not launch.done(status := self.station.status()):
            self.step(launch.request(status))
            self.run(0.05)
        self.lab.start()

    def run(self, duration_s):
        """How many reports came from each vehicle."""
        first = len(self.records)
        for _ in range(round(duration_s / STEP_S)):
            self.step()
        return Counter(r.vehicle for r in self.records[first:] if isinstance(r, Telemetry))

    @property
    def modes(self):
        return {vehicle.modes.mode for vehicle in self.vehicles.values()}


def test_switching_one_vehicle_off_does_not_slow_the_others(monkeypatch):
    fleet = Fleet(monkeypatch, "dssl-hexagon", loss=0)
    fleet.launch()
    fleet.run(6)  # until the clocks have settled, and the pings slow down
    assert fleet.links[STATION].load == pytest.approx(radio_budget(fleet.scenario).load, rel=0.1)
    del fleet.vehicles[0]
    fleet.channel.radios[1].close()
    fleet.step(p.Hold())  # repeated to the absent one until it expires
    first = len(fleet.records)
    reports = fleet.run(2)
    assert all(19 <= reports[name] <= 21 for name in fleet.scenario.names[1:])
    ages = [r.pose_age_s for r in fleet.records[first:] if isinstance(r, Telemetry)]
    assert max(ages) < 0.06 + 0.05 + 0.04  # the tracker's latency, one frame, and the radios
    assert fleet.modes == {Mode.HOLD}


def test_a_stop_reaches_every_vehicle_of_a_lossy_fleet(monkeypatch):
    fleet = Fleet(monkeypatch, "dssl-hexagon", loss=0.2)
    fleet.run(3)
    for _ in range(15):
        fleet.step(p.Estop())
        fleet.run(0.1 - STEP_S)
        assert fleet.modes == {Mode.ESTOP}
        fleet.step(p.Release())
        while Mode.ESTOP in fleet.modes:
            fleet.step()


def test_thirty_vehicles_join_and_fly_on_one_channel(monkeypatch):
    fleet = Fleet(monkeypatch, "swarm")
    fleet.launch()
    fleet.run(2)
    assert fleet.modes == {Mode.ACTIVE}
    assert not [r for r in fleet.records if isinstance(r, AlarmState)]


def test_recorded_values_leave_the_telemetry_and_poses_their_room(monkeypatch, tmp_path):
    (tmp_path / "chatty.py").write_text(CHATTY, encoding="utf-8")
    fleet = Fleet(monkeypatch, "dssl-hexagon", f"{tmp_path / 'chatty.py'}:Chatty", loss=0)
    fleet.launch()
    fleet.run(4)
    first = len(fleet.records)
    reports = fleet.run(2)
    assert all(19 <= count <= 21 for count in reports.values())
    ages = [r.pose_age_s for r in fleet.records[first:] if isinstance(r, Telemetry)]
    assert max(ages) < 0.06 + 0.05 + 0.04  # the tracker's latency, one frame, and the radios
    assert max(link.load for link in fleet.links.values()) < CEILING + 0.03
    assert not [r for r in fleet.records if isinstance(r, AlarmState)]
    seen = [r for r in fleet.records if isinstance(r, Telemetry) and r.recorded]
    assert len({(r.vehicle, one.name) for r in seen for one in r.recorded}) == 12 * len(
        fleet.vehicles
    )
    assert seen[-1].recorded_dropped > 0
