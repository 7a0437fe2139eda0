"""A console or script of release 0.1.0 refuses a scenario with any key that it does not know."""

import json
from contextlib import closing
from pathlib import Path

import msgspec
import zmq
from waiting import wait_until

from groundstation.analysis.run_files import run_info
from groundstation.simulated.processes import free_ports
from groundstation.station import protocol as p
from groundstation.station.realtime.server import Server
from onboard.validation.load import load_scenario

KEYS = json.loads((Path(__file__).with_name("release1") / "config_keys.json").read_text())
NEW = {
    "truth.vehicle.red.thrust_scale": 0.5,
    "model.dssl.bearing": {},
    "gains.Mine.weights": [1, 2],
    "fault": [{"kind": "tracker_delay"}, {"kind": "link_loss"}],
}
SCENARIO = load_scenario("dssl-swap", overrides=NEW)


def told(hello):
    address = f"tcp://127.0.0.1:{free_ports(1)[0]}"
    with closing(Server(address, 7)) as server, zmq.Context.instance().socket(zmq.DEALER) as client:
        client.linger = 0
        client.connect(address)
        client.send_json(hello)
        info = run_info(SCENARIO, "real", None)
        wait_until(lambda: server.receive(0.0, info) or client.poll(10), 20, "the run's record")
        server.publish([], [p.Inject(fault) for fault in SCENARIO.fault])
        return client.recv_json()[0], client.recv_json()


def assert_released_keys(value, sent):
    if isinstance(value, msgspec.Struct):
        assert list(sent) == KEYS[type(value).__name__]
        for key in set(sent) - {"fault", "gains"}:
            assert_released_keys(getattr(value, key), sent[key])
    elif isinstance(value, tuple | dict):
        for key in value if isinstance(value, dict) else range(len(value)):
            assert_released_keys(value[key], sent[key])
    else:
        assert sent == value


def test_it_is_sent_just_the_keys_and_faults_that_it_knows():
    info, (injected,) = told({"type": "hello"})
    assert info["type"] == "run" and info["scenario"]["gains"]["Mine"] == {}
    assert_released_keys(SCENARIO, info["scenario"])
    for fault in (*info["scenario"]["fault"], injected["fault"]):
        assert_released_keys(SCENARIO.fault[1], fault)


def test_a_client_of_this_release_is_sent_everything():
    info, injected = told({"type": "hello", "edition": p.EDITION})
    assert msgspec.convert(info["scenario"], type(SCENARIO)) == SCENARIO and len(injected) == 2
