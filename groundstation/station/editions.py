"""Tell an older client only what it can read. It refuses a whole message for one unknown key."""

from typing import Any

from msgspec import Struct

from groundstation.station.protocol import EDITION

# For each edition after the first, the configuration keys that it added, by their table's class.
_KEYS: dict[int, dict[str, tuple[str, ...]]] = {
    2: {
        "Scenario": ("truth",),
        "Control": ("max_spin_rad_s", "law_max_age_s", "law_start_s", "law_delay_s"),
        "TrackerSettings": ("mirrored",),
        "Safety": ("recover_s", "one_thruster_out", "thruster_fault"),
        "VehicleEntry": ("law",),
        "Fault": ("angle_rad", "step_s"),
        "Model": ("bearing",),
        "Actuator": ("dead_time_s",),
    }
}
_FAULTS = {2: ("tracker_yaw_flip", "tracker_delay", "tracker_clock_step")}


def for_edition(item: Any, edition: int) -> Any:
    """`item`, or for an older client plain data without the keys and faults that came later."""
    if edition >= EDITION:
        return item
    later = range(max(edition, 1) + 1, EDITION + 1)
    if isinstance(item, list | tuple):
        unknown = {kind for number in later for kind in _FAULTS.get(number, ())}
        return [for_edition(part, edition) for part in item if _fault_kind(part) not in unknown]
    if isinstance(item, dict):
        return {key: for_edition(value, edition) for key, value in item.items()}
    if not isinstance(item, Struct):
        return item
    name, config = type(item).__name__, item.__struct_config__
    added = {key for number in later for key in _KEYS[number].get(name, ())}
    known = {key: getattr(item, key) for key in item.__struct_fields__ if key not in added}
    if name == "Scenario":  # a gain could not be a list
        known["gains"] = {
            law: {key: value for key, value in gains.items() if not isinstance(value, list)}
            for law, gains in known["gains"].items()
        }
    tag = {config.tag_field: config.tag} if config.tag_field else {}
    return tag | for_edition(known, edition)


def _fault_kind(part: Any) -> str | None:
    fault = getattr(part, "fault", part)
    return fault.kind if type(fault).__name__ == "Fault" else None
