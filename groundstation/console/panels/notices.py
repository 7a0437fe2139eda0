"""The one thing that the operator most needs to know now.

Highest first: a stop that did not get through, a lost station, a stop, a replay, alarms.
"""

from collections import Counter
from dataclasses import dataclass

from groundstation.console.controls.session import Session
from groundstation.console.controls.theme import AMBER, BLUE, GREEN, GREY, PURPLE, RED
from groundstation.station.protocol import Status

_CUT_POWER = "Use the vehicles' own switches."


@dataclass(frozen=True)
class Notice:
    """The badge and the message that the header shows, with their colours."""

    badge: str
    badge_color: str
    text: str
    color: str | None = None  # None: all is well


def notice(session: Session) -> Notice:
    run, live, replay = session.run, session.live, session.replay
    trouble = live.stop_trouble if live else None
    failed_stop = trouble and f"⚠ EMERGENCY STOP {trouble}. {_CUT_POWER} Still trying."
    if run is None:
        assert live is not None
        if failed_stop:
            return Notice("NO STATION", GREY, failed_stop, RED)
        return Notice("NO STATION", GREY, f"Looking for a station at {live.address}…", GREY)
    status = run.status
    if replay:
        kind = "a simulation" if status.simulated else "a hardware run"
        cut = "" if replay.log.complete else ", cut short or damaged"
        about = f"Not live: a recording of {kind}{cut}."
        if status.estop:
            return Notice("REPLAY", PURPLE, f"{about} {_stop_text(status)[0]}", PURPLE)
        began = run.info.started_utc[:19].replace("T", " ")
        return Notice("REPLAY", PURPLE, f"{about} {began} UTC, {replay.log.path}", PURPLE)
    assert live is not None
    if not live.connected:
        lost = (
            f"⚠ Nothing from the station at {live.address} for {live.silent_s:.0f} s. "
            "This picture is old, and commands do not get through."
        )
        if run.ended:
            lost = f"The station at {live.address} has ended its run. This picture is old."
        return Notice("STATION LOST", RED, failed_stop or lost, RED)
    badge = ("SIMULATION", BLUE) if status.simulated else ("HARDWARE", GREEN)
    if failed_stop:
        return Notice(*badge, failed_stop, RED)
    if status.estop:
        text, confirmed = _stop_text(status)
        return Notice(*badge, text if confirmed else f"{text} {_CUT_POWER}", RED)
    if held := still_stopped(status):
        text = f"■ Still latched in emergency stop: {', '.join(held)}. Release before arming."
        return Notice(*badge, text, RED)
    if pressing := [alarm for alarm in status.alarms if not alarm.acknowledged]:
        alarm = max(pressing, key=lambda alarm: (alarm.active, alarm.id))
        who = f"{alarm.vehicle}: " if alarm.vehicle else ""
        more = f"  (and {len(pressing) - 1} more)" if len(pressing) > 1 else ""
        word = "ALARM" if alarm.active else "Alarm, now cleared"
        return Notice(*badge, f"⚠ {word}: {who}{alarm.text}{more}", AMBER)
    modes = Counter(s.mode if s.connected else "silent" for s in status.vehicles.values())
    summary = ", ".join(f"{count} {mode}" for mode, count in modes.items())
    standing = f"Acknowledged alarms still active: {len(status.alarms)}." if status.alarms else ""
    radio = "" if status.link_load is None else f" Radio load {status.link_load:.0%}."
    junk = f" Malformed messages dropped: {status.malformed}." if status.malformed else ""
    return Notice(*badge, f"Vehicles: {summary}. {standing or 'No alarms.'}{radio}{junk}")


def still_stopped(status: Status) -> list[str]:
    """A vehicle stays latched if it missed the release, or if the station has restarted."""
    return [name for name, s in status.vehicles.items() if s.connected and s.mode == "estop"]


def _stop_text(status: Status) -> tuple[str, bool]:
    """Who has stopped, and whether that is everyone. Those who have not come first."""
    stopped = [name for name, state in status.vehicles.items() if state.mode == "estop"]
    unknown = [name for name in status.vehicles if name not in stopped]
    if not unknown:
        return f"■ EMERGENCY STOP, acknowledged by all: {', '.join(stopped)}.", True
    others = f" Acknowledged by {', '.join(stopped)}." if stopped else ""
    return f"⚠ EMERGENCY STOP NOT ACKNOWLEDGED by {', '.join(unknown)}.{others}", False
