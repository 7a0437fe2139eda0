"""A lab of four computers: network namespaces, each with its own clock, joined only by a bridge."""

import ctypes
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest
from running import Operator

from drivers.links.keys import KeyFolder
from groundstation.logs.records import AlarmState, Telemetry
from groundstation.station.client import Client

HOSTS = {"station": "10.77.0.1", "simulator": "10.77.0.2", "red": "10.77.0.3", "blue": "10.77.0.4"}


def sh(line):
    subprocess.run(line.split(), check=True, capture_output=True)


@pytest.fixture
def spaces():
    if not all(map(shutil.which, ("ip", "nft", "unshare"))):
        pytest.skip("needs ip, nft and unshare (Debian: iproute2, nftables, util-linux)")
    names = {host: f"hoverfleet-{os.getpid()}-{host}" for host in ("hub", *HOSTS)}
    with ExitStack() as stack:
        try:
            sh("unshare --time --fork true")
            for name in names.values():
                sh(f"ip netns add {name}")
                stack.callback(sh, f"ip netns delete {name}")
        except subprocess.CalledProcessError:
            pytest.skip("not permitted to make network and time namespaces")
        sh(f"ip -n {names['hub']} link add hub up type bridge")
        for host, address in HOSTS.items():
            sh(f"ip -n {names['hub']} link add {host} type veth peer name wire netns {names[host]}")
            sh(f"ip -n {names['hub']} link set dev {host} master hub up")
            sh(f"ip -n {names[host]} address add {address}/24 dev wire")
            sh(f"ip -n {names[host]} link set wire up")
            sh(f"ip -n {names[host]} link set lo up")
        yield names


def drop(space, share):
    """Lose that share of the link's packets, both ways, at one vehicle."""
    rule = "drop" if share == 1 else f"numgen random mod 100 < {round(100 * share)} drop"
    script = f"""
        flush ruleset
        table ip lossy {{
            chain sent {{ type filter hook output priority 0; tcp dport 7400 {rule}; }}
            chain heard {{ type filter hook input priority 0; tcp sport 7400 {rule}; }}
        }}
    """
    subprocess.run(
        ["ip", "netns", "exec", space, "nft", "-f", "-"], input=script, text=True, check=True
    )


def client_in(space, keys):
    """ZeroMQ's threads keep the namespace of the thread that made the socket."""

    def make():
        with open(f"/run/netns/{space}") as handle:
            assert ctypes.CDLL(None).setns(handle.fileno(), 0) == 0
        return Client(f"{HOSTS['station']}:7410", keys=keys)

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(make).result()


def test_a_fleet_flies_across_hosts_with_keys_offset_clocks_loss_and_a_partition(spaces, tmp_path):
    keys = KeyFolder(tmp_path / "keys")
    keys.make(["station", "operator", "vehicle-red", "vehicle-blue"])
    settings = {
        "security.keys": keys.folder,
        "tracker.address": f"{HOSTS['station']}:5000",
        "link.address": f"{HOSTS['station']}:7400",
        "station.address": f"{HOSTS['station']}:7410",
        "vehicle[0].board": f"socket://{HOSTS['simulator']}:7420",
        "vehicle[1].board": f"socket://{HOSTS['simulator']}:7421",
        "safety.shutoff_s": 60,
    }
    shared = [
        "dssl-swap",
        "--supervised",
        *(f"--set={key}={value}" for key, value in settings.items()),
    ]
    programs = {
        "station": ["groundstation", "station", f"--out={tmp_path / 'run'}"],
        "simulator": ["groundstation", "sim"],
        "red": ["onboard", "--vehicle=red"],
        "blue": ["onboard", "--vehicle=blue"],
    }
    with ExitStack() as stack:
        for i, (host, program) in enumerate(programs.items()):
            inside = (
                f"ip netns exec {spaces[host]} unshare --time --monotonic {7777 * i} --kill-child"
            )
            command = [*inside.split(), sys.executable, "-m", *program, *shared]
            stack.callback(
                stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE)).kill
            )
        for host in ("red", "blue"):
            drop(spaces[host], 0.02)
        lab = Operator(None, stack.enter_context(closing(client_in(spaces["station"], keys))))
        lab.launch()
        lab.until(lambda: lab.last(Telemetry, vehicle="red").vx_m_s > 0.2, "cruising")

        drop(spaces["red"], 1)
        cut = lab.until(
            lambda: lab.last(AlarmState, kind="vehicle_silent", vehicle="red", active=True)
        )
        lab.until(lambda: lab.client.status.t_s > cut.t_s + 2)
        drop(spaces["red"], 0.02)

        def home(name):
            report = lab.last(Telemetry, vehicle=name)
            return report.mode == "active" and report.error_m < 0.02

        lab.until(lambda: home("red") and home("blue") and lab.client.status.error_m, "the swap")
        assert lab.last(Telemetry, vehicle="red").x_m > 1.1 and lab.clean
        report = lab.last(Telemetry, vehicle="blue")
        assert -0.05 < report.received_s - report.t_s < 1 and report.received_s != report.t_s
