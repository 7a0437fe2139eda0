"""What a constellation study leaves behind, and its summary."""

from typing import Any

import numpy as np
from msgspec import Struct

from groundstation.simulated.orbit.constellation_case import Case
from onboard.assignment.central import assign
from onboard.assignment.selection import Array, replicate
from sim.orbit.geostationary import GEO_RADIUS_M, wrapped

SAFE_DELAY_S = 1.0


class Round(Struct, frozen=True):
    """One spell of selection: the first, or the one after a failure."""

    at_s: float
    lost: list[int]  # the satellites whose failure began it
    settled_s: float | None  # from its start
    targets: dict[int, int]  # by satellite, at its end
    tick_s: float
    strengths: Array  # tick, target, satellite


class ConstellationRun(Struct, frozen=True):
    """A finished constellation study: each satellite's path and fuel, and each selection."""

    case: Case
    seed: int
    rounds: list[Round]
    at_rest: bool
    times_s: Array
    longitudes_rad: Array  # time, satellite; not wrapped
    radii_m: Array
    spent_m_s: Array
    wall_s: float

    @property
    def heights_m(self) -> Array:
        """Above the geostationary ring."""
        return self.radii_m - GEO_RADIUS_M

    @property
    def failed(self) -> list[int]:
        return [i for spell in self.rounds for i in spell.lost]

    def summary(self) -> dict[str, Any]:
        case, names, targets = self.case, self.case.names, self.rounds[-1].targets
        errors = self._angles_deg(-1)
        gaps = self._gaps()
        # An empty target has no error to report, and leaving it out would flatter the run.
        worst = None if gaps else max(float(errors[j, i]) for i, j in targets.items())
        unmet = [*gaps, *self._faults(worst)]
        satellites = [
            {
                "name": name,
                "type": case.satellite[i].type,
                "failed": i in self.failed,
                "start_deg": case.starts_deg[i] % 360,
                "final_deg": float(np.degrees(self.longitudes_rad[-1, i]) % 360),
                "target_deg": case.target[targets[i]].longitude_deg % 360 if i in targets else None,
                "error_deg": float(errors[targets[i], i]) if i in targets else None,
                "delta_v_m_s": float(self.spent_m_s[-1, i]),
            }
            for i, name in enumerate(names)
        ]
        rounds = [
            {
                "at_s": round(spell.at_s, 6),
                "failed": [names[i] for i in spell.lost],
                "settled_s": spell.settled_s,
                "assignment": [
                    [names[i] for i in sorted(spell.targets) if spell.targets[i] == j]
                    for j in range(len(case.target))
                ],
            }
            for spell in self.rounds
        ]
        slow = f"With a delay above {SAFE_DELAY_S:g} s, two satellites may claim one target."
        return {
            "format": 1,
            "case": case.name,
            "seed": self.seed,
            "mode": case.selection.mode,
            "delay_s": case.selection.delay_s,
            "loss": case.selection.loss,
            "final_error_deg": worst,
            "days": float(self.times_s[-1]) / 86_400,
            "delta_v_m_s": float(self.spent_m_s[-1].sum()),
            **self._costs(covered=not gaps),
            "targets_deg": [target.longitude_deg % 360 for target in case.target],
            "assignment": rounds[-1]["assignment"],
            "rounds": rounds,
            "satellites": satellites,
            "wall_s": round(self.wall_s, 3),
            "warnings": [slow] if case.selection.delay_s > SAFE_DELAY_S else [],
            "unmet": unmet,
            "passed": not unmet,
        }

    def _angles_deg(self, sample: int) -> Array:
        goals = np.radians([target.longitude_deg for target in self.case.target])
        return np.degrees(np.abs(wrapped(goals[:, None] - self.longitudes_rad[sample])))

    def _gaps(self) -> list[str]:
        case, targets, found = self.case, self.rounds[-1].targets, []
        for j, target in enumerate(case.target):
            for group in case.groups:
                if (count := sum(targets.get(i) == j for i in group)) != target.satellites:
                    kind = f" of type {case.satellite[group[0]].type}" * (len(case.groups) > 1)
                    found.append(
                        f"The target at {target.longitude_deg:g}° has {count} satellites{kind}; "
                        f"it needs {target.satellites}."
                    )
        return found

    def _faults(self, worst_deg: float | None) -> list[str]:
        case, found = self.case, []
        if self.rounds[-1].settled_s is None:
            found.append("The selection did not settle.")
        if not self.at_rest:
            found.append(f"Satellites were still moving after max_days, {case.max_days:g}.")
        if worst_deg is not None and worst_deg > case.tolerance_deg:
            found.append(
                f"The worst error is {worst_deg:.3g}°; expected at most {case.tolerance_deg:g}°."
            )
        return found

    def _costs(self, covered: bool) -> dict[str, float | None]:
        """Summed angles from the starting longitudes, against the best that the survivors could
        do. The two types' costs add, so the exact answer is one assignment for each."""
        cost = exact = gap = None
        if covered:
            angles, exact = self._angles_deg(0), 0.0
            cost = sum(float(angles[j, i]) for i, j in self.rounds[-1].targets.items())
            for group in self.case.groups:
                living = [i for i in group if i not in self.failed]
                rows, _ = replicate(angles[:, living], self.case.demand)
                exact += sum(float(rows[row, i]) for i, row in assign(rows).items())
            gap = 0.0 if cost - exact < 1e-9 else cost / exact - 1 if exact > 1e-9 else None
        return {"cost_deg": cost, "exact_cost_deg": exact, "cost_gap": gap}
