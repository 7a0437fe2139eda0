"""Commission vehicles whose files are all wrong, then fly what is written.

    python benchmarks/commission.py [--seeds N] [PRESET ...]

Each seed draws the wiring, the marker, the thrust, the dead time and whether the tracker is
mirrored. The corrected files then fly a new seed, in which each thruster's own error is drawn anew.
It exits with 1 if a vehicle is not commissioned, or its flight has an alarm, a hit or a miss.
"""

import argparse
import math
import random
import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any

from groundstation.lab.commission.bench import Aborted, VirtualBench
from groundstation.lab.commission.correction import correct
from groundstation.lab.commission.files import keep_truth, write_files
from groundstation.lab.commission.procedure import Procedure
from groundstation.lab.commission.rig import Rig
from groundstation.simulated.run import simulate
from onboard.config.scenario import Scenario
from onboard.validation.load import load_model, load_scenario

# Each facility's models, which take turns, and how long each of two moves of 1 m is given.
PRESETS = {
    "dssl": (["dssl"], 15),
    "teams": (["teams-3d", "teams-5d"], 110),
    "atmos": (["atmos"], 20),
    "spot": (["spot"], 35),
    "stanford-free-flyer": (["stanford-free-flyer"], 70),
}
FIRST_SEED = 200  # none was used in development


def wrong_lab(preset: str, seed: int, folder: Path) -> Scenario:
    (models, move_s), rng = PRESETS[preset], random.Random(f"{preset}/{seed}")
    model = models[seed // 2 % len(models)]
    count = len(load_model(model).thruster)
    (folder / "lab.toml").write_text(f"""
        facility = "{preset}"
        duration_s = {2 * move_s}
        vehicle = [{{ name = "red", model = "{model}", start = [-0.5, -0.3, 1] }}]
        phase = [
            {{ at_s = 0, formation = {{ shape = "points", points_m = [[0.3, 0.3]] }} }},
            {{ at_s = {move_s}, formation = {{ shape = "points", points_m = [[-0.7, 0.3]] }} }},
        ]
        [truth]
        tracker.mirrored = {str(seed % 2 == 1).lower()}
        [truth.vehicle.red]
        wiring = {rng.sample(range(count), count)}
        marker = {[rng.uniform(-0.03, 0.03), rng.uniform(-0.03, 0.03), rng.uniform(-3.14, 3.14)]}
        thrust_scale = {rng.choice([0.5, 1.5, rng.uniform(0.5, 1.5)])}
        actuator.dead_time_s = {rng.uniform(0.02, 0.05)}
    """)
    return load_scenario(folder / "lab.toml")


def trial(preset: str, seed: int, folder: Path) -> dict[str, Any]:
    scenario = wrong_lab(preset, seed, folder)
    bench = VirtualBench(scenario, 0, seed)
    body, poll, peaks = bench.lab.lab.bodies[0], bench.poll, [0.0, 0.0]

    def watched() -> Any:
        peaks[:] = map(max, peaks, (abs(body.position - bench.place), abs(body.velocity)))
        return poll()

    bench.poll = watched
    rig = Rig(bench, scenario.believed(), 0)
    rig.wait_until_ready(10, print)
    found = Procedure(rig, scenario.believed(), 0, lambda _: None).run()
    after = correct(scenario, 0, found, placed=bench.place, simulated=True).after
    files = write_files(folder, keep_truth(scenario, after), folder, "")
    flight = simulate(load_scenario(files), seed + 1000)
    truth, model = scenario.truth.vehicle["red"], after.model_of(0)
    pairs = zip(model.accelerations(), truth["wiring"], strict=True)
    errors = [math.hypot(x, y) / abs(body.columns[k][0]) - 1 for (x, y, _), k in pairs]
    missed = ["not acquired" for phase in flight["phases"] if phase["acquired_s"] is None]
    limit = scenario.control.max_speed_m_s
    return {
        "problems": [alarm["text"] for alarm in flight["alarms"]] + flight["unmet"] + missed,
        "lab s": found.duration_s,
        "farthest m": peaks[0],
        "fastest %": 100 * peaks[1] / limit,
        "left at %": 100 * abs(body.velocity) / limit,
        "force error %": 100 * max(map(abs, errors)),
        "dead time error ms": 1e3
        * abs(model.actuator.dead_time_s - truth["actuator"]["dead_time_s"]),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("presets", nargs="*", default=list(PRESETS))
    parser.add_argument("--seeds", type=int, default=20)
    options, failures = parser.parse_args(), 0
    for preset in options.presets:
        rows, clean = [], 0
        for seed in range(FIRST_SEED, FIRST_SEED + options.seeds):
            try:
                with tempfile.TemporaryDirectory() as folder:
                    rows.append(trial(preset, seed, Path(folder)))
                problems = rows[-1].pop("problems")
            except Aborted as reason:
                problems = [f"not commissioned: {reason}"]
            clean += not problems
            if problems:
                print(f"{preset}, seed {seed}: {'; '.join(problems)}", flush=True)
        failures += options.seeds - clean
        print(f"{preset}: {clean} of {options.seeds} flew with no alarm. Median and worst:")
        for key in rows[0] if rows else ():
            values = [row[key] for row in rows]
            print(f"  {key:20}{statistics.median(values):8.2f}{max(values):8.2f}", flush=True)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
