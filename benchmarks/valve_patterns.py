"""Fly random and stuck valve patterns on each preset, and count hits and false alarms.

    python benchmarks/valve_patterns.py [SEEDS [FIRST_SEED [SCENARIO...]]]

Every vehicle flies `Rattle`. By turns, a seed draws a new pattern in every step, keeps each for a
while, or keeps one for the whole flight.
"""

import sys
from pathlib import Path

from groundstation.simulated.run import simulate
from onboard.validation.load import load_scenario

LAW = f"{Path(__file__).parents[1] / 'examples' / 'reckless_laws.py'}:Rattle"
# Each flight is long enough to cross the table at the speed limit.
SECONDS = {
    "dssl-formation": 15,
    "atmos": 25,
    "spot": 40,
    "stanford-free-flyer": 40,
    "teams-formation": 90,
}


def fly(name: str, seeds: range) -> bool:
    hits, alarmed, least_m, shares = 0, 0, float("inf"), []
    for seed in seeds:
        hold_s = (0.0, SECONDS[name] / 8, 1e6)[seed % 3]
        settings = {"duration_s": SECONDS[name], "gains.Rattle": {"hold_s": hold_s, "seed": seed}}
        run = simulate(load_scenario(name, law=LAW, overrides=settings), seed)
        hits += run["contacts"] + run["edge_violations"]
        alarmed += bool(run["alarms"])
        least_m = min(least_m, run["min_clearance_m"], run["min_edge_clearance_m"])
        shares.append(run["safety_share"])
        for alarm in run["alarms"][:3]:
            print(f"  seed {seed}, {alarm['t_s']:.1f} s, {alarm['vehicle']}: {alarm['text']}")
    print(
        f"{name}, {len(seeds)} seeds: {hits} hits, {alarmed} flights with an alarm, least gap "
        f"{1000 * least_m:.0f} mm, filter acting in {sum(shares) / len(shares):.0%} of steps",
        flush=True,
    )
    return not hits and not alarmed


if __name__ == "__main__":
    count, first = map(int, [*sys.argv[1:3], *["50", "0"][len(sys.argv[1:3]) :]])
    results = [fly(name, range(first, first + count)) for name in sys.argv[3:] or SECONDS]
    raise SystemExit(not all(results))
