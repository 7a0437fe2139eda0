"""Set `mpc` beside `fast`, and the three controllers of the `paper` law beside each other.

docs/controllers.md says what is flown and how it is measured.
"""

import argparse
import cmath
import math
import random
import time
from statistics import median
from typing import NamedTuple

from drivers.errors import InputError
from groundstation.logs.records import AlarmState
from groundstation.simulated.run import simulate
from groundstation.simulated.virtual import VirtualLab
from groundstation.studies.campaign.runner import parse_seeds
from onboard.validation.load import load_scenario

POSE_S = {"atmos": 30, "stanford-free-flyer": 70}  # how long each is flown
HOLD_S = 5
WITHIN_M, WITHIN_RAD, STEP_S = 0.01, math.radians(1), 0.005
CONTROLLERS = ("potential", "q-guidance", "sliding-mode")
# The first phase of each. DSSL's ring is its smaller one, since the field stalls on the larger.
FORMATIONS = {
    "dssl-formation": {"duration_s": 60, "phase[0].formation.radius_m": 0.7},
    "teams-formation": {"duration_s": 139},
    "teams-rotating": {},
}


class Trial(NamedTuple):
    """One flight to a pose. The errors are the largest of its last seconds."""

    settled_s: float
    error_m: float
    error_rad: float
    delta_v_m_s: float
    step_s: float
    troubles: list[str]

    @property
    def arrived(self) -> bool:
        return self.error_m <= WITHIN_M and self.error_rad <= WITHIN_RAD


def to_pose(preset: str, law: str, seed: int, **overrides: object) -> Trial:
    """From a random start to a random pose that leaves 0.3 m between the hull and the edge."""
    rng, base = random.Random(seed), load_scenario(preset)
    room = [size / 2 - base.model_of(0).radius_m - 0.3 for size in base.table.size_m]
    point, yaw_rad = [rng.uniform(-half, half) for half in room], rng.uniform(-math.pi, math.pi)
    formation = {"shape": "points", "points_m": [point], "heading": yaw_rad}
    overrides["vehicle"] = [{"name": "one", "model": preset}]
    overrides["phase"] = [{"at_s": 0, "formation": formation}]
    scenario = load_scenario(preset, law=law, overrides=overrides)
    troubles, steps_s = [], []

    def sink(record: object) -> None:
        if isinstance(record, AlarmState) and record.active:
            troubles.append(f"{record.kind} at {record.t_s:.1f} s")

    lab = VirtualLab(scenario, seed, sink)
    pilot, body = lab.vehicles[0].pilot, lab.lab.bodies[0]
    fly = pilot.fly

    def timed(*arguments: object) -> None:
        began_s = time.perf_counter()
        fly(*arguments)
        steps_s.append(time.perf_counter() - began_s)

    pilot.fly = timed
    lab.launch()
    start_s, settled_s, error_m, error_rad = lab.now, 0.0, 0.0, 0.0
    while (t_s := lab.now - start_s) < POSE_S[preset]:
        lab.step()
        off_m = abs(body.position - complex(*point))
        off_rad = abs(cmath.phase(cmath.rect(1, body.yaw_rad - yaw_rad)))
        if off_m > WITHIN_M or off_rad > WITHIN_RAD:
            settled_s = t_s
        if t_s > POSE_S[preset] - HOLD_S:
            error_m, error_rad = max(error_m, off_m), max(error_rad, off_rad)
    troubles += ["edge violation"] * lab.lab.referee.edge_violations + lab.problems
    return Trial(settled_s, error_m, error_rad, body.delta_v_m_s, median(steps_s), troubles)


def poses(seeds: range) -> bool:
    print("| Vehicle | Law | Arrived | Time (s) | Error (mm) | Error (°) | Δv (m/s) | Step (ms) |")
    passed = True
    for preset in POSE_S:
        for law in ("mpc", "fast"):
            trials = [to_pose(preset, law, seed) for seed in seeds]
            for seed, trial in zip(seeds, trials, strict=True):
                if trial.troubles or not trial.arrived:
                    print(f"seed {seed}: {trial}")
            times, errors, turns, spent, steps, _ = zip(*trials, strict=True)
            print(
                f"| `{preset}` | `{law}` | {sum(t.arrived for t in trials)} of {len(trials)} "
                f"| {median(times):.1f}, {max(times):.1f} "
                f"| {1000 * median(errors):.1f}, {1000 * max(errors):.1f} "
                f"| {math.degrees(median(turns)):.2f}, {math.degrees(max(turns)):.2f} "
                f"| {median(spent):.2f} | {1000 * median(steps):.2f} |",
                flush=True,
            )
            if law == "mpc":
                passed &= all(t.arrived and not t.troubles for t in trials)
                passed &= median(steps) <= STEP_S
    return passed


def paper(seeds: range) -> bool:
    print("| Scenario | Controller | Acquired | Time (s) | Hold RMS (mm) | Δv (m/s) | Gap (mm) |")
    passed = True
    for name, settings in FORMATIONS.items():
        for controller in CONTROLLERS:
            changes = {"gains.paper.controller": controller, **settings}
            scenario = load_scenario(name, law="paper", overrides=changes)
            runs = [simulate(scenario, seed) for seed in seeds]
            for seed, run in zip(seeds, runs, strict=True):
                hits = run["contacts"] + run["edge_violations"]
                alarms = {alarm["kind"] for alarm in run["alarms"]} - {"no_progress"}
                if hits or alarms:
                    print(f"seed {seed}: {hits} hits, alarms {sorted(alarms)}")
                passed &= not hits
            done = [run for run in runs if run["phases"][0]["acquired_s"] is not None]
            figures = "none | none | none"
            if done:
                figures = (
                    f"{median(run['phases'][0]['acquired_s'] for run in done):.1f} "
                    f"| {1000 * median(run['phases'][0]['hold_rms_m'] for run in done):.2f} "
                    f"| {median(run['delta_v_m_s'] for run in done):.2f}"
                )
            print(
                f"| `{name}` | `{controller}` | {len(done)} of {len(runs)} | {figures} "
                f"| {1000 * min(run['min_clearance_m'] for run in runs):.0f} |",
                flush=True,
            )
    return passed


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["poses", "paper"], help="just one of the two tables")
    parser.add_argument("--seeds", metavar="A:B", help="from A, up to B; else 0:50 and 0:10")
    options = parser.parse_args()
    try:
        seeds = parse_seeds(options.seeds) if options.seeds else None
    except InputError as error:
        parser.error(str(error))
    posed = options.only == "paper" or poses(seeds or range(50))
    return (options.only == "poses" or paper(seeds or range(10))) and posed


if __name__ == "__main__":
    raise SystemExit(not main())
