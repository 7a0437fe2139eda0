"""Files and messages of format version 1 must work for good. Never change or regenerate them."""

import json
import shutil
from collections import Counter
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np
import pytest
from flying import Flight
from msgspec.structs import replace
from waiting import wait_until

import drivers
import groundstation
import onboard
from groundstation import InputError, load_log
from groundstation.analysis.report import write_report
from groundstation.logs.export import export_csv
from groundstation.logs.reader import Log
from groundstation.logs.writer import LogWriter
from groundstation.simulated.processes import free_ports
from groundstation.station import protocol as p
from groundstation.station.client import Client
from groundstation.station.realtime.server import Server
from onboard.protocol.wire import decode, encode
from onboard.validation.load import load_scenario

FILES = Path(__file__).with_name("format1")
COUNTS = {
    "Telemetry": 109,
    "Poses": 54,
    "Targets": 41,
    "Truth": 41,
    "Event": 11,
    "CommandState": 8,
    "AlarmState": 2,
    "RunInfo": 1,
    "PhaseStart": 1,
}


def lines(name):
    return (FILES / name).read_text(encoding="utf-8").splitlines()


def flat(value):
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, list | tuple):
        return [leaf for item in value for leaf in flat(item)]
    return [getattr(value, "name", value)]


def test_the_log_opens_whole(tmp_path):
    log = Log(FILES)
    assert Counter(type(record).__name__ for record in log.records()) == COUNTS
    stored, arrays = json.loads((FILES / "summary.json").read_text()), load_log(FILES)
    del stored["wall_s"]
    assert arrays.complete and {key: arrays.summary[key] for key in stored} == stored
    assert (arrays.truth["red"].x_m[0], arrays.truth["blå"].yaw_rad[0]) == pytest.approx(
        (1, -2), abs=1e-4
    )
    assert "truth.csv" in {path.name for path in export_csv(log, tmp_path)}
    write_report(log, tmp_path / "report.html")
    assert "blå" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_configuration_still_means_what_the_log_says_it_meant():
    scenario = load_scenario(FILES / "scenario.toml")
    assert scenario == Log(FILES).info.scenario
    assert scenario.model_of(0).magnetometer.offset_ut == (3.5, -1.25)


def test_the_camera_calibration_gives_the_same_places():
    pytest.importorskip("cv2")
    from groundstation.station.realtime.camera_file import read_calibration

    # Looking straight down from (0.1, −0.2), 2.8 m above the markers, with a focal length of 1000.
    (place,) = read_calibration(FILES / "camera.toml").places(np.array([920 + 380j]))
    assert place == pytest.approx(0.1 + 0.28 * 2.8 + 1j * (-0.2 + 0.1 * 2.8))


@pytest.mark.parametrize(
    "sample", list(map(json.loads, lines("wire.jsonl"))), ids=lambda s: s["type"]
)
def test_wire_messages_keep_their_bytes(sample):
    message = decode(bytes.fromhex(sample["hex"]))
    assert type(message).__name__ == sample["type"] and encode(message).hex() == sample["hex"]
    for name, value in sample["fields"].items():
        assert flat(getattr(message, name)) == pytest.approx(flat(value))


def test_client_requests_are_still_carried_out():
    flight = Flight().fly(2)
    requests = [msgspec.json.decode(line, type=p.AnyRequest) for line in lines("requests.jsonl")]
    assert [flight.ask(request).error for request in requests if request.id] == [None] * 14


@pytest.mark.parametrize("name", ["scenario.toml", "facility.toml", "vehicle.toml"])
def test_a_newer_configuration_is_refused(tmp_path, name):
    path = Path(shutil.copytree(FILES, tmp_path / "lab")) / name
    path.write_bytes(b"format = 99\n" + path.read_bytes().replace(b"format = 1", b""))
    with pytest.raises(InputError, match=f"{name}.*99 is newer.*upgrade"):
        load_scenario(path.with_name("scenario.toml"))


def test_a_newer_log_is_refused(tmp_path):
    LogWriter(tmp_path / "run.mcap", replace(Log(FILES).info, format=99)).close()
    with pytest.raises(InputError, match=r"format 99.*upgrade"):
        load_log(tmp_path)


def test_a_vehicle_with_a_newer_wire_format_is_named():
    flight = Flight(link__loss=0)
    del flight.vehicles[1]
    flight.lab.network.send(0, 1, 254, b"\x63\x01future")
    assert "wire format 99" in flight.fly(2).ask(p.Arm(("green",))).error


def test_a_client_with_a_newer_protocol_is_refused():
    address, info = f"127.0.0.1:{free_ports(1)[0]}", Log(FILES).info
    with closing(Server(address, 1)) as server, closing(Client(address)) as client:

        def refusal():
            client.tell(p.Hello(protocol=99))
            server.receive(0.0, info)
            return [item.error for item in client.poll() if isinstance(item, p.Reply)]

        assert "upgrade" in wait_until(refusal)[0]


def test_the_public_api_is_what_the_manual_lists():
    manual = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
    for package in (groundstation, onboard, drivers):
        assert all(getattr(package, name) and f"`{name}" in manual for name in package.__all__)
    methods = [name for name in vars(groundstation.Fleet) if not name.startswith("_")]
    assert all(f"`{name}" in manual for name in methods)
