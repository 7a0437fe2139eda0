"""Turn an operator's change to the formation into a request, and foresee a refusal."""

import cmath
import math

from msgspec.structs import replace

from onboard.config.convert import KeyProblem
from onboard.config.formation import Formation
from onboard.config.scenario import FormationSpec, Scenario
from onboard.validation.checks import check_formation


def middle(formation: Formation, t_s: float) -> complex:
    """The pivot or else the targets' mean, as in the report."""
    if formation.rate_rad_s or len(formation.points_m) < 2:
        return formation.center(t_s)
    return sum(formation.positions(t_s)) / len(formation.points_m)


def rebased(formation: Formation, t_s: float) -> Formation:
    """The same motion, counted from `t_s`."""
    center, angle = formation.center(t_s), math.remainder(formation.angle(t_s), math.tau)
    return replace(formation, since_s=t_s, center_m=(center.real, center.imag), angle_rad=angle)


def moved(formation: Formation, t_s: float, target: int | None, to: complex) -> Formation:
    """With one target, or with None the middle of the whole formation, now at `to`."""
    now = rebased(formation, t_s)
    if target is None:
        center = now.center(t_s) + to - middle(now, t_s)
        return replace(now, center_m=(center.real, center.imag))
    point = (to - now.center(t_s)) / cmath.rect(1.0, now.angle_rad)
    points = (*now.points_m[:target], (point.real, point.imag), *now.points_m[target + 1 :])
    return replace(now, points_m=points)


def as_spec(formation: Formation) -> FormationSpec:
    return FormationSpec(
        "points",
        points_m=formation.points_m,
        center_m=formation.center_m,
        angle_rad=formation.angle_rad,
        rate_rad_s=formation.rate_rad_s,
        velocity_m_s=formation.velocity_m_s,
        assign="listed" if formation.listed else "auto",
        heading=formation.heading,
    )


def objection(scenario: Scenario, formation: Formation) -> str | None:
    """What is wrong with the targets where they stand. The station also checks their motion."""
    try:
        standing = replace(formation, rate_rad_s=0.0, velocity_m_s=(0.0, 0.0))
        check_formation(scenario, standing, 0.0, "")
    except KeyProblem as problem:
        return problem.cause
    return None
