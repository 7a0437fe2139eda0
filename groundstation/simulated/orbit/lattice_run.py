"""What a lattice study leaves behind, and its summary."""

import math
from typing import Any

import msgspec
import numpy as np

from groundstation.simulated.orbit.lattice_quality import Array, quality
from groundstation.simulated.orbit.lattice_settings import PAPER_THRUST_N, Study

_NEAR_MISS = 0.1  # of the spacing


class LatticeRun(msgspec.Struct, frozen=True):
    """A finished lattice study: where the satellites were, and the fuel that they spent."""

    study: Study
    seed: int
    times_s: Array  # of each frame; the last is the end of the run
    frames_m: Array  # frame, satellite, axis
    spent_m_s: Array  # mean Δv up to each frame
    closest_m: float  # between any two satellites, at any step
    closest_at_start_m: float
    wall_s: float

    def summary(self) -> dict[str, Any]:
        study = self.study
        found = quality(self.frames_m[-1], study.spacing_m)
        holding = float(np.diff(self.spent_m_s)[-1] / np.diff(self.times_s)[-1])
        return {
            "format": 1,
            "count": study.count,
            "seed": self.seed,
            "orbit": study.orbit,
            "steps": study.steps,
            "duration_s": study.duration_s,
            "thrust_n": study.max_thrust_n,
            **msgspec.structs.asdict(found),
            "closest_approach_m": self.closest_m,
            "closest_at_start_m": self.closest_at_start_m,
            "delta_v_m_s": float(self.spent_m_s[-1]),
            "holding_m_s_per_day": holding * 86_400,
            "wall_s": round(self.wall_s, 3),
            "settings": msgspec.to_builtins(study),
            "warnings": self._warnings(),
            "unmet": found.unmet(),
            "passed": not found.unmet(),
        }

    def positions_csv(self) -> str:
        rows = (",".join(f"{value:.6f}" for value in row) for row in self.frames_m[-1])
        return "\n".join(["x_m,y_m,z_m", *rows, ""])

    def _warnings(self) -> list[str]:
        study, found = self.study, []
        if study.thrust_n is None and study.max_thrust_n != PAPER_THRUST_N:
            found.append(
                f"Each satellite has {study.max_thrust_n:g} N of thrust: the paper's "
                f"{PAPER_THRUST_N:g} N cannot hold its lattice against the tide in this orbit."
            )
        radius_m = study.spacing_m * math.sqrt(study.count * math.sqrt(3) / math.tau)
        tide_n = 3 * study.rate_rad_s**2 * radius_m * study.mass_kg
        if tide_n > study.max_thrust_n:
            found.append(
                f"The tide at the lattice's edge is {tide_n:.2g} N, more than the thrust of "
                f"{study.max_thrust_n:g} N: raise thrust_n, or lower spacing_m or the count."
            )
        if self.closest_m < _NEAR_MISS * study.spacing_m:
            found.append(f"Two satellites came within {self.closest_m:.1f} m of each other.")
        return found
