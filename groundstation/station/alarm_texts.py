"""Put a vehicle's alarms into words: what differs, by how much, and which key mends it."""

import math
from collections.abc import Iterator, Mapping

from onboard.config.scenario import Scenario
from onboard.protocol.messages import Extra
from onboard.supervision.alarms import ALARM_TEXT, Alarm, Mismatch, Runaway

# The alarms whose details come in Extras, and the value there that says which details apply.
DETAILED = {
    Alarm.MODEL_MISMATCH: Extra.MISMATCH,
    Alarm.RUNAWAY: Extra.RUNAWAY,
    Alarm.TRACKER_YAW_FLIP: Extra.YAW_JUMP_RAD,
}

_ANY = "swapped valve wiring, a mirrored tracker frame (tracker.mirrored) or late poses"
_RUNAWAY_TEXT = {
    Runaway.NO_RESPONSE: "it hardly moves when it thrusts. Likely causes: the air bearings or the "
    "gas are off, the thrust is under a quarter of its file's, it is caught on something, or the "
    "tracker's poses are seconds late",
    Runaway.REVERSED: "it turns against its commands. Likely causes: a mirrored tracker frame "
    "(tracker.mirrored, tracker.up_axis) or swapped valve wiring",
    Runaway.MISWIRED: "its thrusters do not push and turn it as its model says. Likely causes: "
    "swapped valve wiring or a mirrored tracker frame (tracker.mirrored)",
    Runaway.LATE: "its poses are about {late_s:.1f} s late. Likely cause: a tracker or driver that "
    "queues frames and stamps them on arrival",
    Runaway.TOO_FAST: "it kept gaining speed past its limit. Likely causes: a lasting push, a "
    f"stuck valve, {_ANY}",
    Runaway.OFF_TABLE: "it kept gaining speed off the table. Likely causes: a lasting push, a "
    f"stuck valve, {_ANY}",
    Runaway.SPINNING: f"it kept spinning faster. Likely causes: a stuck valve, {_ANY}",
}


def alarm_text(
    scenario: Scenario, index: int, alarm: Alarm, suspect: int, extras: Mapping[int, float]
) -> str:
    """With the details, if `extras` has them."""
    plain = ALARM_TEXT[alarm].format(thruster=suspect)
    detail = extras.get(DETAILED[alarm], 0.0) if alarm in DETAILED else 0.0
    if not detail:
        return plain
    if alarm is Alarm.TRACKER_YAW_FLIP:
        return (
            f"the tracker's yaw jumped by {math.degrees(detail):.0f}°, so the vehicle carries on "
            "with its own heading. Make the marker pattern less symmetric"
        )
    if alarm is Alarm.RUNAWAY:
        known = [text for cause, text in _RUNAWAY_TEXT.items() if cause == detail]
        why = (known or [plain])[0].format(late_s=extras.get(Extra.LATE_S, 0.0))
        return f"thrust cut: {why}. Run `hoverfleet commission`"
    return "; ".join(_mismatches(scenario, index, int(detail), suspect, extras)) or plain


def _mismatches(
    scenario: Scenario, index: int, kinds: int, suspect: int, extras: Mapping[int, float]
) -> Iterator[str]:
    entry, model = scenario.vehicle[index], scenario.model_of(index)
    shared = sum(other.model == entry.model for other in scenario.vehicle) > 1
    where = f"in {'its own copy of ' * shared}the model {entry.model!r}"
    if kinds & Mismatch.HEADING:
        error = extras.get(Extra.HEADING_ERROR_RAD, 0.0)
        x, y, yaw = entry.marker
        yield (
            f"its tracked heading is off by {math.degrees(error):.0f}°, so it holds, on the learnt "
            f"angle: set vehicle[{index}].marker = "
            f"[{x:g}, {y:g}, {math.remainder(yaw + error, math.tau):.2f}]"
        )
    if kinds & Mismatch.THRUST:
        scale = extras.get(Extra.THRUST_SCALE, 1.0)
        yield (
            f"its thrust is {scale:.0%} of what its file says: multiply each thruster's force_n "
            f"by {scale:.2f} {where}, or correct mass_kg"
        )
    if kinds & Mismatch.WEAK_THRUSTER:
        yield (
            f"thruster {suspect} gives about {extras.get(Extra.STRENGTH, 1.0):.0%} of its force: "
            f"check its nozzle, or correct thruster[{suspect}].force_n {where}"
        )
    if kinds & Mismatch.DEAD_TIME:
        dead_s = extras.get(Extra.DEAD_TIME_S, 0.0)
        yield (
            f"its valves take about {1000 * dead_s:.0f} ms to open, not "
            f"{1000 * model.actuator.dead_time_s:.0f}: "
            f"set actuator.dead_time_s = {dead_s:.2f} {where}"
        )
    if kinds & Mismatch.LATENCY:
        late_s = extras.get(Extra.LATE_S, 0.0)
        yield (
            f"it answers {late_s:.2f} s later than its files say: set tracker.latency_s = "
            f"{scenario.tracker.latency_s + late_s:.2f}, or raise actuator.lag_s {where}"
        )
