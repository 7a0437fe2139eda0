import os
import shutil
from contextlib import ExitStack, closing

import pytest
from running import hoverfleet, live_lab
from waiting import wait_until

from drivers.errors import InputError
from drivers.links.keys import KeyFolder
from drivers.links.link import STATION, Packet
from drivers.links.sockets import _require_keys
from drivers.links.zeromq import ZmqStationLink, ZmqVehicleLink
from groundstation.station import protocol as p
from groundstation.station.client import Client

NAMES = ["station", "operator", "vehicle-red", "vehicle-blue"]


@pytest.fixture
def keys(tmp_path):
    folder = KeyFolder(tmp_path / "keys")
    folder.make(NAMES)
    return folder


@pytest.fixture
def strangers(keys, tmp_path):
    """They know the station's public key, but it does not know theirs."""
    folder = KeyFolder(tmp_path / "strangers")
    folder.make(NAMES)
    shutil.copy(keys.folder / "station.key", folder.folder)
    return folder


def test_the_keys_command_makes_private_files_and_replaces_none(tmp_path):
    hoverfleet("keys", "dssl-swap", "--out", tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert {path.stem for path in before} == set(NAMES) and len(before) == 8
    assert os.name != "posix" or all(path.stat().st_mode & 0o077 == 0 for path in before)
    assert "vehicle-green in" in hoverfleet("keys", "dssl-formation", "--out", tmp_path).stdout
    assert all(path.read_bytes() == content for path, content in before.items())


@pytest.mark.parametrize("host", ["0.0.0.0", "192.0.2.1", "station.example"])
def test_any_address_beyond_loopback_needs_keys(host, keys):
    # Only the rule is asked: no socket is opened.
    with pytest.raises(InputError, match="hoverfleet keys"):
        _require_keys(host, host, None)
    _require_keys(host, host, keys)


def test_a_missing_or_damaged_key_is_named(keys):
    (keys.folder / "station.key").write_text('public-key = "short"')
    with pytest.raises(InputError, match=r"station\.key: is not a ZeroMQ key"):
        keys.public("station")
    with pytest.raises(InputError, match=r"vehicle-green\.key_secret: no such key"):
        keys.pair("vehicle-green")


def test_only_a_vehicles_own_key_speaks_for_it(keys, strangers):
    owners = {0: "vehicle-red", 1: "vehicle-blue", 2: "vehicle-green", 3: "vehicle-grey"}
    with ExitStack() as stack:
        station = stack.enter_context(closing(ZmqStationLink("127.0.0.1:0", keys, owners)))
        callers = {
            b"own": (0, keys, "vehicle-red"),
            b"borrowed": (1, keys, "vehicle-red"),
            b"unknown": (2, strangers, "vehicle-red"),
            b"none": (3, None, ""),
        }
        links = {
            word: stack.enter_context(closing(ZmqVehicleLink(station.address, *how)))
            for word, how in callers.items()
        }
        heard = []

        def exchange():
            for word, link in links.items():
                link.send(Packet(STATION, word))
            heard.extend(station.receive())
            return len(heard) > 50 and station.malformed and station._listener.refused

        wait_until(exchange)
    assert set(heard) == {(0, b"own")}


def test_a_client_without_the_right_key_commands_nothing(tmp_path, keys, strangers):
    posing = KeyFolder(shutil.copytree(keys.folder, tmp_path / "posing"))
    shutil.copy(keys.folder / "vehicle-red.key_secret", posing.folder / "operator.key_secret")
    with live_lab("dssl-swap", tmp_path / "run", keys=keys) as lab, ExitStack() as stack:
        lab.until(lambda: not any(state.unready for state in lab.client.status.vehicles.values()))
        intruders = [
            stack.enter_context(closing(Client(lab.processes.address, keys=folder)))
            for folder in (None, strangers, posing)
        ]
        until_s = lab.client.status.t_s + 1.5

        def try_to_arm():
            for intruder in intruders:
                intruder.request(p.Arm())
                assert not intruder.poll()
            return lab.client.status.t_s > until_s

        lab.until(try_to_arm)
        assert lab.modes == {"disarmed"}
        lab.launch()
    # The log is compressed, so look at what it decodes to.
    hoverfleet("export", tmp_path / "run", "--csv", tmp_path / "csv")
    hoverfleet("report", tmp_path / "run", "--out", tmp_path / "csv" / "report.html")
    written = b"".join(path.read_bytes() for path in (tmp_path / "csv").iterdir())
    assert b"keys" in written and not any(
        key in written for name in NAMES for key in keys.pair(name)
    )
