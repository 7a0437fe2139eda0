"""Real processes, real DTrack datagrams, ZeroMQ and serial ports."""

import csv
import json
import signal
import socket
import subprocess
import sys
from contextlib import closing, contextmanager

import psutil
import pytest
from running import HOVERFLEET, Operator, hoverfleet, hoverfleet_json, live_lab
from waiting import wait_until

from groundstation.logs.reader import Log
from groundstation.logs.records import AlarmState, Poses, Telemetry, Truth
from groundstation.simulated.processes import free_ports
from groundstation.station import protocol as p
from groundstation.station.client import Client

# Passes datagrams on, so that the tracker is a process that can be killed by itself.
TRACKER = """
import socket, sys
port = socket.socket(type=socket.SOCK_DGRAM)
port.bind(("127.0.0.1", int(sys.argv[1])))
while True:
    port.sendto(port.recv(65536), ("127.0.0.1", int(sys.argv[2])))
"""


@contextmanager
def started(*command, **options):
    with subprocess.Popen(list(map(str, command)), text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def speed(lab, name):
    report = lab.last(Telemetry, vehicle=name)
    return abs(complex(report.vx_m_s, report.vy_m_s)) if report else 0.0


def test_up_holds_a_formation_and_writes_its_files(tmp_path):
    summary = hoverfleet_json(
        "up", "dssl-avoidance", "--headless", "--duration=17", "--out", tmp_path
    )
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert (summary["source"], summary["contacts"], summary["edge_violations"]) == ("truth", 0, 0)
    assert summary["phases"][0]["acquired_s"] < 12 and summary["phases"][0]["hold_rms_m"] < 0.06
    assert "Simulation" in (tmp_path / "report.html").read_text().title()


def test_ctrl_c_disarms_closes_the_log_and_leaves_nothing_running(tmp_path):
    command = [*HOVERFLEET, "up", "dssl-formation", "--headless", "--out", tmp_path]
    with started(*command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL) as up:
        address = up.stderr.readline().split(" at ")[1].split(". ")[0]
        with closing(Client(address)) as client:
            lab = Operator(None, client)
            lab.until(lambda: lab.modes == {"active"})
        children = psutil.Process(up.pid).children(recursive=True)
        up.send_signal(signal.SIGINT)
        assert up.wait(60) == 0
    assert len(children) == 5 and not any(child.is_running() for child in children)
    log = Log(tmp_path)
    assert set({r.vehicle: r.mode for r in log.records(Telemetry)}.values()) == {"disarmed"}
    assert log.complete


def test_killing_the_supervisor_ends_every_process(tmp_path):
    with started(*HOVERFLEET, "up", "dssl-swap", "--headless", "--out", tmp_path) as up:
        wait_until((tmp_path / "run.mcap").exists, 60)
        children = psutil.Process(up.pid).children()

    def ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert len(children) == 4 and wait_until(lambda: all(map(ended, children)), 60)


def test_a_killed_station_keeps_its_log_and_the_fleet_brakes_and_rejoins(tmp_path):
    with live_lab("dssl-swap", tmp_path / "first", "safety.shutoff_s=60") as lab:
        lab.launch()
        lab.until(lambda: speed(lab, "red") > 0.25, "cruising")
        lab.processes.children["station"].kill()
        killed = lab.client.status
        lab.processes.start_station(tmp_path / "second")
        lab.until(lambda: lab.client.status.start_id != killed.start_id, "the new station")
        lab.until(lambda: lab.modes == {"hold"} and speed(lab, "red") < 0.01, "holding")
        lab.launch()
        lab.until(lambda: (lab.client.status.error_m or 1) < 0.03, "the formation")
        assert lab.clean
    hoverfleet("export", tmp_path / "first" / "run.mcap", "--csv", tmp_path / "csv")
    with (tmp_path / "csv" / "truth.csv").open(newline="") as file:
        last_s = max(float(row["t_s"]) for row in csv.DictReader(file))
    assert last_s > killed.t_s - killed.start_s - 1.0


def test_a_killed_vehicle_leaves_the_rest_flying_and_rejoins_disarmed(tmp_path):
    with live_lab("dssl-avoidance", tmp_path) as lab:
        lab.launch()
        lab.until(lambda: (lab.client.status.error_m or 1) < 0.02 and speed(lab, "red") < 0.01)
        lab.processes.children["vehicle red"].kill()
        silent = lab.until(lambda: lab.last(AlarmState, kind="vehicle_silent", vehicle="red"))
        lab.until(lambda: lab.last(Truth).t_s > silent.t_s)
        spent = lab.last(Truth).vehicles["red"].delta_v_m_s
        lab.processes.start_vehicle("red")
        lab.until(lambda: lab.last(AlarmState, kind="vehicle_restarted", vehicle="red"))
        lab.until(lambda: lab.modes == {"active", "disarmed"})
        assert lab.last(Truth).vehicles["red"].delta_v_m_s == spent and lab.clean
        lab.until(lambda: lab.ask(p.Arm(("red",))).acknowledged == ("red",), "arming")


def test_a_killed_tracker_leaves_the_fleet_braked_and_off(tmp_path):
    (port,) = free_ports(1)
    with live_lab("dssl-swap", tmp_path, "safety.shutoff_s=2") as lab:
        lab.processes.start_simulator(f"--set=tracker.address=127.0.0.1:{port}")
        station_port = lab.until(lambda: lab.client.info).scenario.tracker.address.split(":")[1]
        with started(sys.executable, "-c", TRACKER, port, station_port):
            lab.launch()
            lab.until(lambda: speed(lab, "red") > 0.2, "cruising")
        lab.until(lambda: lab.modes == {"disarmed"}, "the shut-off")
        before = lab.last(Truth)
        lab.until(lambda: lab.last(Truth).t_s > before.t_s + 1)
        after = lab.last(Truth)
        assert abs(after.vehicles["red"].x_m - before.vehicles["red"].x_m) < 0.06 * (
            after.t_s - before.t_s
        )
        assert lab.last(AlarmState, kind="tracker_silent") and lab.clean


def test_the_station_never_arms_by_itself_and_a_second_one_is_refused(tmp_path):
    with live_lab("dssl-swap", tmp_path / "first") as lab:
        lab.until(lambda: not any(state.unready for state in lab.client.status.vehicles.values()))
        ready_s = lab.client.status.t_s
        lab.until(lambda: lab.last(Poses).t_s > ready_s + 1)
        assert lab.modes == {"disarmed"}
        same = f"--set=station.address={lab.processes.address}"
        refused = hoverfleet("station", "dssl-swap", same, "--out", tmp_path / "second", code=2)
    assert "another station" in refused.stderr and not (tmp_path / "second").exists()


def test_a_tracker_port_in_use_is_named(tmp_path):
    station, link = (f"tcp://127.0.0.1:{port}" for port in free_ports(2))
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        settings = {"station": station, "link": link, "tracker": address}
        options = [f"--set={key}.address={value}" for key, value in settings.items()]
        refused = hoverfleet("station", "dssl-swap", *options, "--out", tmp_path, code=2)
    assert address in refused.stderr and "in use" in refused.stderr


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="needs a file size limit")
def test_neither_a_full_disk_nor_a_stalled_client_stops_the_flight(tmp_path):
    with live_lab("dssl-swap", tmp_path) as lab, closing(Client(lab.processes.address)) as stalled:
        lab.launch()
        size = (tmp_path / "run.mcap").stat().st_size
        psutil.Process(lab.processes.children["station"].pid).rlimit(
            psutil.RLIMIT_FSIZE, (size, size)
        )

        def swapped():
            # It keeps asking for the whole run's description, and never reads a byte.
            for _ in range(50):
                stalled.tell(p.Hello())
            report = lab.last(Telemetry, vehicle="red")
            return report.x_m > 1.18 and speed(lab, "red") < 0.02

        lab.until(swapped, "the swap")
        assert "run.mcap" in lab.last(AlarmState, kind="recording").text
        assert lab.clean and len(lab.ask(p.Estop()).acknowledged) == 2


def test_ctrl_c_at_a_labs_station_brakes_before_it_disarms(tmp_path):
    with live_lab("dssl-swap", tmp_path / "replaced") as lab:
        lab.processes.children["station"].kill()
        lab.processes.children["station"].wait()
        command = [*HOVERFLEET, "station", "dssl-swap", f"--out={tmp_path}"]
        command += [f"--set={key}={value}" for key, value in lab.processes.wiring.items() if value]
        with started(*command) as station:
            lab.launch()
            lab.until(lambda: speed(lab, "red") > 0.25, "cruising")
            station.send_signal(signal.SIGINT)
            station.wait(60)
    red = [report for report in Log(tmp_path).records(Telemetry) if report.vehicle == "red"]
    assert red[-1].mode == "disarmed" and abs(complex(red[-1].vx_m_s, red[-1].vy_m_s)) < 0.02
    assert (tmp_path / "report.html").exists()
