"""Fly each preset in labs that are not what their files say, and judge by the simulator's truth.

    python benchmarks/mismatch.py [--seeds 0:20] [--presets dssl,atmos] [--cases heading,mirror]

Every vehicle starts from rest at a random pose. Cases about hits fly three vehicles to a ring, and
cases about one vehicle's own control fly one. Angles, wirings and fault times are drawn by seed.
"""

import argparse
import math
import multiprocessing
import random
import re
import statistics
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from groundstation.analysis.metrics import Metrics
from groundstation.analysis.run_files import run_info
from groundstation.simulated.virtual import VirtualLab
from groundstation.studies.campaign.runner import cores, parse_seeds
from onboard.validation.load import load_scenario

# Each facility's vehicle, and the time in which it crosses the table.
PRESETS = {
    "dssl": ("dssl", 8),
    "teams": ("teams-3d", 60),
    "atmos": ("atmos", 11),
    "spot": ("spot", 20),
    "stanford-free-flyer": ("stanford-free-flyer", 30),
}
SETTLE_S = 14  # the hold is scored over the last ten
TRUE = "truth.vehicle.all."
ABOUT_MOTION = ("model_mismatch", "runaway", "tracker_yaw_flip", "thruster_")


@dataclass
class Trial:
    """One seed of one case on one preset. Each `fly` adds what went wrong to `faults`."""

    preset: str
    seed: int
    faults: list[str] = field(default_factory=list)
    figure: float | None = None

    def __post_init__(self) -> None:
        self.model, self.crossing_s = PRESETS[self.preset]
        self.rng = random.Random(f"{self.preset}/{self.seed}")
        self.bearing = {f"model.{self.model}.bearing": {}}
        self.files = self._scenario(1, 1, {})

    def fly(self, changes: dict, vehicles: int = 1, crossings: float = 1, glides: bool = False):
        """With `glides`, a vehicle that cuts its thrust ends the run, since nothing can stop it."""
        scenario = self._scenario(vehicles, crossings, changes)
        metrics = Metrics(run_info(scenario, "virtual", self.seed))
        lab = VirtualLab(scenario, self.seed, metrics.add)
        lab.launch()
        end_s, self.cut_speed = lab.now + scenario.duration_s, None
        while lab.now < end_s:
            lab.step()
            if vehicles == 1 and self.cut_speed is None and not lab.vehicles[0].modes.armed:
                self.cut_speed = abs(lab.lab.bodies[0].velocity) / scenario.control.max_speed_m_s
                hits = lab.lab.referee.edge_violations
                end_s = lab.now + 1
        lab.end()
        summary = metrics.summary()
        if not glides or self.cut_speed is None:
            hits = summary["contacts"] + summary["edge_violations"]
        self.faults += ["hit"] * bool(hits)
        return summary

    def allow(self, summary: dict, *kinds: str) -> None:
        for alarm in summary["alarms"]:
            if alarm["kind"].startswith(ABOUT_MOTION) and alarm["kind"] not in kinds:
                self.faults.append(f"false {alarm['kind']}")

    def compare_hold(self, summary: dict, reference: dict) -> None:
        (phase,), (usual,) = summary["phases"], reference["phases"]
        self.faults += ["not acquired"] * (phase["acquired_s"] is None)
        self.figure = phase["hold_rms_m"] / usual["hold_rms_m"]

    def check_angle(self, summary: dict, kind: str, degrees: float) -> None:
        texts = [alarm["text"] for alarm in summary["alarms"] if alarm["kind"] == kind]
        said = [float(found[1]) for text in texts if (found := re.search(r"(-?\d+)°", text))]
        self.figure = max((abs(math.remainder(a - degrees, 360)) for a in said), default=None)
        missed = self.figure is None and abs(math.remainder(degrees, 360)) > 20
        self.faults += ["no angle within 10°"] * (missed or (self.figure or 0) > 10)

    def _scenario(self, vehicles: int, crossings: float, changes: dict[str, Any]):
        formation = {"shape": "ring", "radius_m": 0.7 if vehicles > 1 else 0.3}
        lab = {
            "facility": self.preset,
            "duration_s": crossings * self.crossing_s + SETTLE_S,
            "vehicle": [{"name": f"v{i}", "model": self.model} for i in range(vehicles)],
            "phase": [{"at_s": 0, "formation": formation}],
        }
        return load_scenario("atmos", overrides=lab | changes)


def heading(t: Trial) -> None:
    degrees = t.rng.uniform(-180, 180)
    summary = t.fly({TRUE + "marker": [0, 0, math.radians(degrees)]}, 3, 0.2)
    t.allow(summary, "model_mismatch")
    t.check_angle(summary, "model_mismatch", degrees)


def yaw_flip(t: Trial) -> None:
    degrees, at_s = t.rng.choice([90, 180, t.rng.uniform(30, 330)]), t.rng.uniform(0, 0.5)
    fault = {"kind": "tracker_yaw_flip", "angle_rad": math.radians(degrees)}
    summary = t.fly({"fault": [fault | {"at_s": at_s * t.crossing_s}]}, 3, 0.5)
    t.allow(summary, "tracker_yaw_flip")
    t.check_angle(summary, "tracker_yaw_flip", degrees)


def thrust(t: Trial) -> None:
    scale = (0.5, 1.5, 0.5, t.rng.uniform(0.5, 1.5))[t.seed % 4]
    summary = t.fly({TRUE + "thrust_scale": scale}, 1, 2.2)
    t.allow(summary, "model_mismatch")
    t.compare_hold(summary, t.fly({}, 1, 2.2))
    if abs(scale - 1) > 0.45 and not summary["alarms"]:
        t.faults.append("no alarm")


def crossing(t: Trial) -> None:
    """`dssl-crossing`, whatever the preset."""
    changes = {TRUE + "thrust_scale": (0.5, 1.5, 0.7)[t.seed % 3], "duration_s": 45}
    t._scenario = lambda *_: load_scenario("dssl-crossing", overrides=changes)
    summary = t.fly({}, 8)
    t.allow(summary, "model_mismatch")
    t.figure = summary["phases"][0]["acquired_s"]
    t.faults += ["not acquired"] * (t.figure is None)


def _unflyable(t: Trial, changes: dict) -> None:
    t.fly(changes, glides=True)
    t.figure = t.cut_speed
    t.faults += ["cut above half the limit"] * ((t.cut_speed or 0) >= 0.5)
    t.fly(changes | t.bearing)


def wiring(t: Trial) -> None:
    """Two outputs swapped, or all of them shuffled."""
    order = list(range(len(t.files.model_of(0).thruster)))
    while order == sorted(order):
        i, j = t.rng.sample(order, 2)
        order[i], order[j] = j, i
        if t.seed % 2:
            t.rng.shuffle(order)
    _unflyable(t, {TRUE + "wiring": order})


def mirror(t: Trial) -> None:
    _unflyable(t, {"truth.tracker.mirrored": True})


def late(t: Trial) -> None:
    _unflyable(t, {"fault": [{"kind": "tracker_delay", "delay_s": 3}]})


def dead_time(t: Trial) -> None:
    t.allow(t.fly({TRUE + "actuator.dead_time_s": 0.03}), "model_mismatch")
    summary = t.fly({f"model.{t.model}.actuator.dead_time_s": 0.03})
    t.allow(summary)
    t.compare_hold(summary, t.fly({}))


def noise(t: Trial) -> None:
    factor = 10 if t.preset == "stanford-free-flyer" else 3
    keys = ("position_noise_m", "yaw_noise_rad")
    told = {f"tracker.{key}": factor * getattr(t.files.tracker, key) for key in keys}
    summary = t.fly({f"truth.{key}": value for key, value in told.items()})
    t.allow(summary)
    t.compare_hold(summary, t.fly(told))


def outage(t: Trial) -> None:
    """6 s without the link, or for good with a bearing valve."""
    fault = {"kind": "link_loss", "at_s": t.rng.uniform(0, 0.7) * t.crossing_s}
    changes = (
        {"fault": [fault]} | t.bearing if t.seed % 2 else {"fault": [fault | {"duration_s": 6}]}
    )
    t.allow(t.fly(changes, 3))


CASES: dict[str, tuple[Callable[[Trial], None], str]] = {
    "heading": (heading, "error of the alarm's angle, °"),
    "yaw_flip": (yaw_flip, "error of the alarm's angle, °"),
    "thrust": (thrust, "hold against the nominal"),
    "crossing": (crossing, "acquired, s"),
    "wiring": (wiring, "speed at the cut, of the limit"),
    "mirror": (mirror, "speed at the cut, of the limit"),
    "late": (late, "speed at the cut, of the limit"),
    "dead_time": (dead_time, "hold against the nominal"),
    "noise": (noise, "hold against one that is told"),
    "outage": (outage, ""),
}


def run(job: tuple[str, str, int]) -> tuple[str, str, int, list[str], float | None]:
    case, preset, seed = job
    CASES[case][0](trial := Trial(preset, seed))
    return case, preset, seed, trial.faults, trial.figure


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", default="0:20", metavar="A:B")
    parser.add_argument("--presets", default=",".join(PRESETS))
    parser.add_argument("--cases", default=",".join(CASES))
    parser.add_argument("--jobs", type=int, default=cores())
    options = parser.parse_args()
    seeds, passed = parse_seeds(options.seeds), True
    with multiprocessing.get_context("spawn").Pool(options.jobs) as pool:
        for case in options.cases.split(","):
            presets = ["dssl"] if case == "crossing" else options.presets.split(",")
            jobs = [(case, preset, seed) for preset in presets for seed in seeds]
            figures, failed = defaultdict(list), 0
            for _, preset, seed, faults, figure in pool.imap_unordered(run, jobs):
                figures[preset] += [] if figure is None else [figure]
                failed += bool(faults)
                if faults:
                    print(f"  {case}, {preset}, seed {seed}: {', '.join(faults)}", flush=True)
            label = CASES[case][1]
            medians = {preset: statistics.median(xs) for preset, xs in figures.items() if xs}
            passed &= not failed and not (label.startswith("hold") and max(medians.values()) > 2)
            told = ", ".join(f"{p} {m:.2f} ({max(figures[p]):.2f})" for p, m in medians.items())
            told = f"; {label}, median (worst): {told}" if told else ""
            print(f"{case}: {failed} of {len(jobs)} failed{told}", flush=True)
    return passed


if __name__ == "__main__":
    raise SystemExit(not main())
