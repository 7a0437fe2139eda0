"""How fast virtual time runs, and how its cost grows with the fleet."""

import json
import subprocess
import sys
import tempfile
import time

from groundstation.simulated.virtual import VirtualLab
from onboard.validation.load import load_scenario


def recorded_run() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        command = ["run", "dssl-formation", "--no-report", "--json", f"--out={folder}"]
        began = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-m", "groundstation", *command], capture_output=True, check=True
        )
        whole_s = time.perf_counter() - began
    summary = json.loads(done.stdout)
    flying, whole = (summary["duration_s"] / seconds for seconds in (summary["wall_s"], whole_s))
    print(
        f"dssl-formation, recorded: {flying:.0f} × real time, {whole:.0f} with start-up (bound 40)"
    )
    return whole >= 40


def large_fleet() -> bool:
    labs = [
        VirtualLab(load_scenario(name), 0, lambda record: None)
        for name in ("dssl-formation", "swarm")
    ]
    for lab in labs:
        lab.launch()
    seconds, costs_s = 20, [0.0, 0.0]
    # In turns, so that other load falls on both alike.
    for _ in range(seconds):
        for i, lab in enumerate(labs):
            began = time.process_time()
            lab.run_until(lab.now + 1)
            costs_s[i] += time.process_time() - began
    few, many = (cost / len(lab.vehicles) for cost, lab in zip(costs_s, labs, strict=True))
    pace = seconds / costs_s[1]
    print(
        f"30 vehicles: each costs {many / few:.2f} × one of three (bound 2); {pace:.1f} × real time"
    )
    return many <= 2 * few and pace > 1


if __name__ == "__main__":
    raise SystemExit(not all([recorded_run(), large_fleet()]))
