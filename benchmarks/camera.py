"""Measure the overhead camera on rendered 1280×960 frames: detection speed and pose error.

Each seed hangs, lights and calibrates a camera anew. Six vehicles stand anywhere on the 3.5 m
table, moving at its speed limit. Detection runs on one thread; rendering is not timed.
Then each bundled camera scenario is flown, and the station's poses are compared with the truth.
"""

import argparse
import cmath
import math
import random
import time
from pathlib import Path

import cv2
import numpy as np

from groundstation.logs.records import Poses, Record, Truth
from groundstation.simulated.virtual import VirtualLab
from onboard.config.scenario import Scenario
from onboard.validation.load import load_scenario
from sim.camera.overhead import Motion, OverheadCamera

VEHICLES = 6


def scattered(scenario: Scenario, rng: random.Random) -> list[Motion]:
    radius_m, motions = scenario.model_of(0).radius_m, list[Motion]()
    x, y = (size / 2 - radius_m for size in scenario.table.size_m)
    while len(motions) < VEHICLES:
        at = complex(rng.uniform(-x, x), rng.uniform(-y, y))
        velocity = cmath.rect(scenario.control.max_speed_m_s, rng.uniform(0, math.tau))
        if all(abs(at - other.position) > 2 * radius_m for other in motions):
            motions.append(Motion(at, rng.uniform(-math.pi, math.pi), velocity))
    return motions


def measure(kind: str, seeds: int, frames: int, save: Path | None) -> None:
    fleet = [{"name": str(i), "model": "dssl"} for i in range(VEHICLES)]
    scenario = load_scenario(f"camera-{kind}", overrides={"vehicle": fleet})
    errors, wall_s, processor_s = [], 0.0, 0.0
    for seed in range(seeds):
        camera, rng = OverheadCamera(scenario, seed), random.Random(seed)
        camera.find(camera.picture(0, []))  # calibrates
        for number in range(frames):
            image = camera.picture(number, motions := scattered(scenario, rng))
            wall_s, processor_s = wall_s - time.perf_counter(), processor_s - time.process_time()
            poses = camera.find(image)
            wall_s, processor_s = wall_s + time.perf_counter(), processor_s + time.process_time()
            for i, (position, yaw_rad) in poses.items():
                turn_deg = math.degrees(math.remainder(yaw_rad - motions[i].yaw_rad, math.tau))
                errors.append((seed, 1000 * abs(position - motions[i].position), abs(turn_deg)))
    if save:
        cv2.imwrite(str(save / f"{kind}.png"), image)
    seed_of, mm, degrees = np.array(errors).T
    count = seeds * frames
    print(
        f"{kind}: {count / wall_s:.0f} frames/s ({1000 * processor_s / count:.1f} ms of processor "
        f"a frame); found {len(errors)} of {count * VEHICLES}\n"
        f"  position {rms(mm):.2f} mm RMS, at most {mm.max():.1f}; "
        f"worst camera {max(rms(mm[seed_of == seed]) for seed in range(seeds)):.2f} mm RMS\n"
        f"  heading {rms(degrees):.2f}° RMS, at most {degrees.max():.1f}"
    )


def fly(kind: str, seed: int) -> None:
    """The truth is taken at the time that the station gives a frame, so its error counts too."""
    scenario, records = load_scenario(f"camera-{kind}"), list[Record]()
    lab = VirtualLab(scenario, seed, records.append)
    lab.launch()
    lab.run_until(lab.now + scenario.duration_s)
    truths = [record for record in records if isinstance(record, Truth)]
    times, misses, turns = [truth.t_s for truth in truths], [], []
    for name in scenario.names:
        true = [truth.vehicles[name] for truth in truths]
        places = np.array([complex(pose.x_m, pose.y_m) for pose in true])
        yaws = np.unwrap([pose.yaw_rad for pose in true])
        for frame in records:
            if isinstance(frame, Poses) and frame.t_s > times[0] and name in frame.vehicles:
                pose, t_s = frame.vehicles[name], frame.t_s
                misses.append(abs(complex(pose.x_m, pose.y_m) - np.interp(t_s, times, places)))
                turns.append(math.remainder(pose.yaw_rad - np.interp(t_s, times, yaws), math.tau))
    print(
        f"  {scenario.name}, seed {seed}: {1000 * rms(np.array(misses)):.2f} mm and "
        f"{math.degrees(rms(np.array(turns))):.2f}° RMS over {len(misses)} poses"
    )


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--frames", type=int, default=40, help="for each seed")
    parser.add_argument("--flights", type=int, default=3, help="for each kind")
    parser.add_argument("--save", type=Path, help="a folder for one frame of each kind")
    options = parser.parse_args()
    cv2.setNumThreads(1)
    for markers in ("aruco", "color"):
        measure(markers, options.seeds, options.frames, options.save)
        for flight in range(options.flights):
            fly(markers, flight)
