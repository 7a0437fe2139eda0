"""A long real-time run: python benchmarks/soak.py [MINUTES]

Four vehicles change formation and meet a survivable fault every 20 s, with a console attached.
It fails on growing memory, a contact, a vehicle that stops flying, or a message missing in the log.
"""

import itertools
import os
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import psutil

from groundstation import Fleet, connect
from groundstation.analysis.metrics import summarize
from groundstation.logs.reader import Log
from groundstation.logs.records import Event, Poses, Telemetry
from groundstation.simulated.processes import Processes
from onboard.config.load import parse_overrides
from onboard.validation.load import load_scenario

NAMES = ["red", "green", "blue", "amber"]
FLEET = "vehicle=[" + ", ".join(f'{{name="{name}", model="dssl"}}' for name in NAMES) + "]"
FORMATIONS: list[dict[str, Any]] = [
    {"shape": "ring", "radius_m": 1.2, "rate_rad_s": 0.07},
    {"shape": "line", "spacing_m": 0.7},
    {"shape": "grid", "spacing_m": 0.9},
    {"shape": "ring", "radius_m": 0.6},
]
FAULTS: list[dict[str, Any]] = [
    {"kind": "link_loss", "duration_s": 2},
    {"kind": "tracker_dropout", "duration_s": 2},
    {"kind": "link_delay", "duration_s": 3, "delay_s": 0.15},
    {"kind": "tracker_outlier", "duration_s": 0.5},
    {"kind": "tracker_freeze", "duration_s": 1},
    {"kind": "tracker_swap", "duration_s": 1},
    {"kind": "push", "velocity_m_s": (0.05, -0.05)},
]
GROWTH_MB = 5.0


def fly(fleet: Fleet, minutes: float, pids: dict[str, int]) -> dict[str, list[float]]:
    """Returns each process's memory after every leg."""
    rng, memory = random.Random(0), {name: list[float]() for name in pids}
    fleet.arm(timeout_s=30)
    legs = zip(range(round(3 * minutes)), itertools.cycle(FORMATIONS), itertools.cycle(FAULTS))
    for _, formation, fault in legs:
        began_s = fleet.time_s
        fleet.set_formation(**formation)
        fleet.sleep(rng.uniform(0.5, 4))
        fleet.inject(vehicle=rng.choice(NAMES), **fault)
        fleet.sleep(max(began_s + 19 - fleet.time_s, 0))
        fleet.wait_until_acquired(timeout_s=30)
        for name, pid in pids.items():
            memory[name].append(psutil.Process(pid).memory_info().rss / 1e6)
    return memory


def judge(log: Log, memory: dict[str, list[float]]) -> bool:
    summary = summarize(log)
    alarms = Counter(alarm["kind"] for alarm in summary["alarms"])
    print(
        "{duration_s:.0f} s: {contacts} contacts, {edge_violations} edge violations".format(
            **summary
        )
    )
    print(f"loop overruns: {alarms['loop_overrun']}; all alarms: {dict(alarms)}")
    (totals,) = (event.text for event in log.records(Event) if event.kind == "totals")
    logged = [sum(1 for _ in log.records(kind)) for kind in (Poses, Telemetry)]
    print(f"the station {totals}; the log holds {logged[0]} and {logged[1]}")
    flat = True
    for name, sizes in memory.items():
        # The first third is left for buffers to fill.
        third, window = len(sizes) // 3, max(len(sizes) // 10, 1)
        early, late = (
            statistics.median(sizes[third : third + window]),
            statistics.median(sizes[-window:]),
        )
        print(f"{name}: {early:.1f} MB after a third, {late:.1f} MB at the end")
        flat &= late - early < GROWTH_MB
    whole = log.complete and logged == [int(number) for number in re.findall(r"\d+", totals)]
    return flat and whole and summary["passed"] and not alarms["shutoff"]


def main(minutes: float) -> bool:
    settings = [FLEET, "phase=[]"]
    scenario = load_scenario("dssl-formation", overrides=parse_overrides(settings))
    with tempfile.TemporaryDirectory() as name:
        folder, options = Path(name), [f"--set={setting}" for setting in settings]
        with Processes(scenario, "dssl-formation", options, 0, folder) as lab:
            lab.start(None)
            command = [
                sys.executable,
                "-m",
                "groundstation",
                "console",
                f"--station={lab.address}",
                "--supervised",
            ]
            unseen = {**os.environ, "QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": name}
            with (
                subprocess.Popen(command, stdin=subprocess.PIPE, env=unseen) as console,
                connect(lab.address, timeout_s=30) as fleet,
            ):
                pids = {name: child.pid for name, child in lab.children.items()} | {
                    "console": console.pid
                }
                time.sleep(3)
                memory = fly(fleet, minutes, pids)
                attached = console.poll() is None
        return judge(Log(folder), memory) and attached


if __name__ == "__main__":
    raise SystemExit(not main(float(sys.argv[1]) if sys.argv[1:] else 30))
