"""Peak memory of export and report, on a usual log and on one ten times as long."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from msgspec.structs import replace

from groundstation.logs.reader import Log
from groundstation.logs.records import Poses, Targets, Telemetry, Truth
from groundstation.logs.writer import LogWriter
from groundstation.simulated.run import simulate
from onboard.validation.load import load_scenario

GROWTH = 1.25


def lengthen(log: Log, path: Path, times: int) -> None:
    span_s = max(record.t_s for record in log.records(Truth))
    with LogWriter(path, log.info) as writer:
        for record in log.records():
            if record != log.info and getattr(record, "kind", "") != "end":
                writer.write(record)
        for lap in range(1, times):
            for record in log.records(Poses, Targets, Telemetry, Truth):
                writer.write(replace(record, t_s=record.t_s + lap * span_s))


def peak_mb(*command: object) -> float:
    # Through a small launcher: a child's peak starts from the size of the process that forked it.
    launcher = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    arguments = [
        sys.executable,
        "-c",
        launcher,
        sys.executable,
        "-m",
        "groundstation",
        *map(str, command),
    ]
    units = 1e6 if os.uname().sysname == "Darwin" else 1e3
    return int(subprocess.run(arguments, capture_output=True, check=True).stdout) / units


def main() -> bool:
    bounded = True
    with tempfile.TemporaryDirectory() as name:
        logs = [Path(name) / "usual.mcap", Path(name) / "long.mcap"]
        simulate(load_scenario("dssl-formation"), 0, logs[0])
        lengthen(Log(logs[0]), logs[1], 10)
        for command, option in (("export", "--csv"), ("report", "--out")):
            usual, long = (
                peak_mb(command, log, option, log.with_suffix(f".{command}")) for log in logs
            )
            print(
                f"{command}: {usual:.0f} MB; {long:.0f} MB for ten times the log (bound ×{GROWTH})"
            )
            bounded &= long < GROWTH * usual
    return bounded


if __name__ == "__main__":
    raise SystemExit(not main())
