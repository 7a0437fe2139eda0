"""What commissioning found, in words and as a document for programs."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

from groundstation.lab.commission.correction import Correction, commissioned

_WIDTH = 96


def findings_text(c: Correction) -> str:
    found, limit = c.measurement, c.before.control.max_speed_m_s
    opening = (
        f"{c.before.names[c.index]} fired {len(found.trace.pulses)} pulses in "
        f"{found.duration_s:.0f} s. It stayed within {found.farthest_m:.2f} m of its start, and "
        f"below {found.fastest_m_s:.3f} m/s (the limit is {limit:g} m/s)."
    )
    topics = {
        "Wiring": _wiring(c),
        "Marker": _marker(c),
        "Mirror": _mirror(c),
        "Thrust": _thrust(c),
        "Timing": _timing(c),
        "Tracker": _tracker(c),
        "Others": _others(c),
    }
    paragraphs = [
        textwrap.fill(text, _WIDTH, initial_indent=f"{topic:9}", subsequent_indent=" " * 9)
        for topic, sentences in topics.items()
        if (text := " ".join(sentences))
    ]
    return "\n".join([textwrap.fill(opening, _WIDTH), "", *_table(c), "", *paragraphs, ""])


def findings_document(c: Correction) -> dict[str, Any]:
    model, tracker = c.after.model_of(c.index), c.after.tracker
    return {
        "format": 1,
        "vehicle": c.before.names[c.index],
        "duration_s": round(c.measurement.duration_s, 2),
        "farthest_m": round(c.measurement.farthest_m, 4),
        "fastest_m_s": round(c.measurement.fastest_m_s, 4),
        "wiring": list(c.assembly.wiring),
        "force_n": [thruster.force_n for thruster in model.thruster],
        "thrust_scale": round(float(np.mean(_strengths(c))), 3),
        "marker": list(c.after.vehicle[c.index].marker),
        "mirrored": tracker.mirrored,
        "mirror_evidence": c.mirror_evidence,
        "dead_time_s": model.actuator.dead_time_s,
        "lag_s": model.actuator.lag_s,
        "latency_s": tracker.latency_s,
        "position_noise_m": tracker.position_noise_m,
        "yaw_noise_rad": tracker.yaw_noise_rad,
    }


def _strengths(c: Correction) -> list[float]:
    old, new = c.before.model_of(c.index).thruster, c.after.model_of(c.index).thruster
    return [now.force_n / old[k].force_n for now, k in zip(new, c.assembly.wiring, strict=True)]


def _table(c: Correction) -> Iterator[str]:
    model = c.after.model_of(c.index)
    sigmas = np.abs(c.measurement.estimate.sigma.forces) * model.mass_kg / math.sqrt(2)
    yield "output  thruster            force  of the file's  pushes at  turns it"
    for k, (thruster, share) in enumerate(zip(model.thruster, _strengths(c), strict=True)):
        force = f"{thruster.force_n:.4f} ± {max(sigmas[k], 1e-4):.4f} N"
        angle = round(math.degrees(math.atan2(*thruster.direction[::-1]))) % 360
        yield (
            f"{k:6}  {c.assembly.wiring[k]:8} {force:>18} {share:12.0%} {angle:9}°  "
            + _turning(c, k)
        )


def _turning(c: Correction, output: int) -> str:
    share = c.assembly.torques[output] / np.abs(c.assembly.torques).max()
    return "hardly" if abs(share) < 0.1 else "left" if share > 0 else "right"


def _wiring(c: Correction) -> Iterator[str]:
    moved = [f"{k} opens {t}" for k, t in enumerate(c.assembly.wiring) if k != t]
    if moved:
        yield f"It is not the file's: output {', '.join(moved)}."
        yield "The new file lists the thrusters in the order of the outputs, so no wire need move."
    else:
        yield "Each output opens the thruster that the file says."
    if not c.assembly.like_the_file:
        yield (
            f"But output {np.argmax(c.assembly.misfits)} pushes or turns it like no thruster in "
            "the file, so these numbers are only the nearest. The new file has what was measured; "
            "compare it with the vehicle, and see that no two outputs open one thruster."
        )


def _marker(c: Correction) -> Iterator[str]:
    old, new = c.before.vehicle[c.index].marker, c.after.vehicle[c.index].marker
    if old[2] != new[2]:
        yield (
            f"The tracked body is turned by {_degrees(new[2])}° from the vehicle's x axis, not "
            f"by {_degrees(old[2])}°."
        )
    if math.dist(old[:2], new[:2]) > 1e-3:
        yield f"It is at ({1000 * new[0]:z.0f}, {1000 * new[1]:z.0f}) mm from the centre of mass."
    elif old[2] == new[2]:
        yield "It is where the file says, and faces that way."
    if angles := sorted({_degrees(rival.marker[2]) for rival in c.rivals}):
        yield (
            f"The layout is symmetric, so a marker at {'° or '.join(map(str, angles))}° with "
            "other wiring would move just the same. No account needs fewer mistakes than this "
            "one. All of them fly, and differ only in which side is called the front."
        )


def _mirror(c: Correction) -> Iterator[str]:
    mirrored, evidence = c.after.tracker.mirrored, c.mirror_evidence
    state = "mirrored" if mirrored else "not mirrored"
    yield {
        "told": f"The tracker is {state}, as you said.",
        "gyro": f"The tracker is {state}, by the vehicle's gyro, if that is mounted upright.",
        "layout": f"The tracker is {state}: the thrusters would not fit the file otherwise.",
        "placed": f"The tracker is {state}, by where it saw the vehicle at the start.",
        "earlier": f"The tracker is left {state}, as when the earlier vehicles were commissioned.",
        "guess": f"The tracker is taken to be {state}, which needs the fewest mistakes.",
    }[evidence]
    if evidence in ("earlier", "guess"):
        output = int(np.argmax(np.abs(c.assembly.torques)))
        way = "counter-clockwise" if c.assembly.torques[output] > 0 else "clockwise"
        yield (
            "Motion cannot prove it, and this vehicle flies either way, but obstacles and "
            f"formations would be mirrored. To be sure, test-fire output {output} from the "
            f"console. Seen from above it must turn the vehicle {way}. If it does not, commission "
            f"again with {'--not-mirrored' if mirrored else '--mirrored'}."
        )
    if c.before.model_of(c.index).gyro and not c.after.model_of(c.index).gyro:
        yield "Its gyro turns the other way, so it is upside down: the new file leaves it out."
    if c.assembly.flipped:
        yield (
            "This changes tracker.mirrored, which holds for the whole table: the y and the yaw of "
            "every body change sign."
        )
    if (put := c.misplaced) is not None:
        seen = c.measurement.start.conjugate() if c.assembly.flipped else c.measurement.start
        yield (
            f"It was put at ({put.real:.2f}, {put.imag:.2f}) m but is tracked at ({seen.real:.2f}, "
            f"{seen.imag:.2f}) m: check tracker.origin_m and tracker.rotation_rad."
        )
    if c.remirrored:
        yield f"The files of {', '.join(c.remirrored)} were mirrored to match, and still fly."


def _thrust(c: Correction) -> Iterator[str]:
    old, new = c.before.model_of(c.index), c.after.model_of(c.index)
    scale = float(np.mean(_strengths(c)))
    yield f"It is {scale:.0%} of the file's, if the mass is {old.mass_kg:g} kg."
    if abs(new.inertia_kg_m2 / old.inertia_kg_m2 - 1) > 0.1:
        yield f"The inertia is then {new.inertia_kg_m2:.3g} kg·m², not {old.inertia_kg_m2:.3g}."
    if scale < 0.8:
        yield "Flights will take longer than the old files promised."


def _timing(c: Correction) -> Iterator[str]:
    old, new = c.before.model_of(c.index).actuator, c.after.model_of(c.index).actuator
    response, sigma = c.measurement.estimate.response, c.measurement.estimate.sigma
    yield (
        f"The valves' dead time is {1000 * response.dead_time_s:z.1f} ± "
        f"{max(1000 * sigma.dead_time_s, 0.1):.1f} ms"
        + _verdict("actuator.dead_time_s", old.dead_time_s, new.dead_time_s)
    )
    total_s = response.delay_s + min(c.measurement.trace.ages_s)
    yield (
        f"Thrust shows in the poses after {1000 * total_s:.0f} ± "
        f"{max(1000 * sigma.delay_s, 1):.0f} ms, which is the tracker's latency and the valves' "
        "lag together"
        + _verdict("tracker.latency_s", c.before.tracker.latency_s, c.after.tracker.latency_s)
    )
    if old.lag_s != new.lag_s:
        yield f"The rest goes to actuator.lag_s, now {new.lag_s:g}."
    yield (
        f"The link takes {1000 * c.measurement.link_delay_s:.0f} ms each way"
        + _verdict("link.delay_s", c.before.link.delay_s, c.after.link.delay_s)
    )


def _tracker(c: Correction) -> Iterator[str]:
    old, new, (metres, radians) = c.before.tracker, c.after.tracker, c.measurement.trace.noise
    yield f"Positions scatter by {1000 * metres:.3g} mm" + _verdict(
        "tracker.position_noise_m", old.position_noise_m, new.position_noise_m
    )
    yield f"The yaw scatters by {math.degrees(radians):.2g}°" + _verdict(
        "tracker.yaw_noise_rad", old.yaw_noise_rad, new.yaw_noise_rad
    )
    if old.rate_hz != new.rate_hz:
        yield f"Poses come at {new.rate_hz:g} Hz, not {old.rate_hz:g}."
    yield (
        f"The table's tilt pulls with {1000 * abs(c.measurement.estimate.response.tilt):.2g} mm/s²"
        + _verdict(
            "table.disturbance_m_s2",
            c.before.table.disturbance_m_s2,
            c.after.table.disturbance_m_s2,
        )
    )


def _others(c: Correction) -> Iterator[str]:
    if waiting := [c.after.names[i] for i in c.after.controlled if not commissioned(c.after, i)]:
        yield (
            f"Nothing was measured of {', '.join(waiting)}. Commission each from the new "
            "scenario before it flies."
        )


def _verdict(key: str, old: float, new: float) -> str:
    return "; the file stands." if old == new else f", so {key} goes from {old:g} to {new:g}."


def _degrees(angle_rad: float) -> int:
    degrees = round(math.degrees(math.remainder(angle_rad, math.tau)))
    return 180 if degrees == -180 else degrees
