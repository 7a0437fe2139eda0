"""What a scenario's steady traffic asks of the radios, and the highest rates that fit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from drivers.links.link import MAX_PAYLOAD
from drivers.links.xbee import timing
from drivers.links.xbee.timing import Load
from onboard.config.convert import KeyProblem
from onboard.config.scenario import Scenario
from onboard.protocol import messages as m
from onboard.protocol import wire

CEILING = 0.7  # the rest is for commands, new formations and vehicles that are joining
LOWEST_TELEMETRY_HZ, LOWEST_WORLD_HZ = 2.0, 5.0
HEARTBEAT_HZ, PING_HZ = 10.0, 1.0
TRICKLE = 0.01  # laws may record with this much even at the ceiling, or no drop could be reported

_PARTS = Load._fields
_WORDS = {
    "air": "airtime",
    "serial_out": "serial line to the station's radio",
    "serial_in": "serial line from the station's radio",
    "radio": "throughput of the station's radio",
}


@dataclass(frozen=True)
class RadioBudget:
    world_rate_hz: float
    telemetry_rate_hz: float
    shares: Load  # of each part's capacity
    delay_s: float  # of a whole world frame, from the station's program to a vehicle's

    @property
    def load(self) -> float:
        return max(self.shares)

    @property
    def fits(self) -> bool:
        return self.load <= CEILING

    @property
    def bottleneck(self) -> str:
        return _WORDS[_PARTS[self.shares.index(self.load)]]

    def describe(self) -> str:
        shares = self.shares
        return (
            f"poses at {self.world_rate_hz:.3g} Hz and telemetry at {self.telemetry_rate_hz:.3g} Hz"
            f" use {shares.air:.0%} of the airtime, {shares.serial_out:.0%} of the station's serial"
            f" line outwards and {shares.serial_in:.0%} inwards, and {shares.radio:.0%} of its"
            f" radio's throughput (limit {CEILING:.0%}); poses take {self.delay_s * 1000:.0f} ms"
        )


def radio_budget(scenario: Scenario) -> RadioBudget:
    """At the scenario's own rates. Those of a loaded scenario have already been fitted."""
    return _Traffic(scenario).at(scenario.world_rate_hz, scenario.telemetry_rate_hz)


def fit_budget(scenario: Scenario) -> RadioBudget:
    """The highest world rate that fits, and with it the highest telemetry rate; or KeyProblem."""
    traffic = _Traffic(scenario)
    for world_hz in _rates(scenario.world_rate_hz, scenario.tracker.rate_hz, LOWEST_WORLD_HZ):
        steps_hz = scenario.control.rate_hz
        for telemetry_hz in _rates(scenario.telemetry_rate_hz, steps_hz, LOWEST_TELEMETRY_HZ):
            if (budget := traffic.at(world_hz, telemetry_hz)).fits:
                return budget
    xbee, remedies = scenario.link.xbee, ["fly fewer vehicles", 'use link.kind = "zmq"']
    if "serial" in budget.bottleneck:
        remedies.insert(0, "raise link.xbee.baud")
    elif xbee.protocol == "digimesh":
        remedies.insert(0, "use the 802.15.4 firmware")
    raise KeyProblem(
        "link.xbee",
        f"{len(scenario.controlled)} vehicles do not fit {xbee.protocol} at {xbee.baud} baud: even "
        f"poses at {budget.world_rate_hz:.3g} Hz and telemetry at {budget.telemetry_rate_hz:.3g} "
        f"Hz need {budget.load:.0%} of the {budget.bottleneck}, and the limit is {CEILING:.0%}; "
        + ", or ".join(remedies),
    )


def spare_rate_hz(scenario: Scenario) -> float | None:
    """How many more full messages each vehicle may send a second; None without radios."""
    if scenario.link.kind != "xbee":
        return None
    xbee, flying = scenario.link.xbee, len(scenario.controlled)
    costs = timing.receiving(xbee.profile, xbee.baud, MAX_PAYLOAD)
    shared_hz = min(
        max(CEILING - share, TRICKLE) / (cost * flying)
        for share, cost in zip(radio_budget(scenario).shares, costs, strict=True)
        if cost
    )
    # In a small fleet, a vehicle's own radio fills before anything that they share.
    own_hz = CEILING / max(timing.sending(xbee.profile, xbee.baud, MAX_PAYLOAD))
    per_report = 2 if scenario.control.assignment == "distributed" else 1
    steady_hz = per_report * scenario.telemetry_rate_hz + PING_HZ
    return min(shared_hz, max(own_hz - steady_hz, TRICKLE * own_hz))


def _rates(asked_hz: float, source_hz: float, lowest_hz: float) -> Iterator[float]:
    """The rate asked for, then every n-th frame or step, so that the gaps stay even."""
    yield asked_hz
    for n in range(math.floor(source_hz / asked_hz) + 1, math.floor(source_hz / lowest_hz) + 1):
        yield source_hz / n


def _split(count: int, most: int) -> list[int]:
    return [min(most, count - first) for first in range(0, count, most)]


class _Traffic:
    """The cost of one round of each kind of message, from its encoded size."""

    def __init__(self, scenario: Scenario) -> None:
        self._profile, self._baud = scenario.link.xbee.profile, scenario.link.xbee.baud
        bodies, flying = len(scenario.vehicle), len(scenario.controlled)
        worlds = [
            m.World(0, 0.0, ((0, 0j, 0.0),) * n) for n in _split(bodies, wire.POSES_PER_MESSAGE)
        ]
        fleets = [
            m.Fleet(0, 0.0, 0, 0, 0, ((0, None),) * n)
            for n in _split(bodies, wire.ENTRIES_PER_MESSAGE)
        ]
        reports = [_report(len(scenario.model_of(i).thruster)) for i in scenario.controlled]
        bids: list[m.Strengths] = []
        if scenario.control.assignment == "distributed":
            parts = _split(_most_targets(scenario), wire.STRENGTHS_PER_MESSAGE)
            bids = [m.Strengths(0, 0.0, 0, 0, 0, (0.0,) * n) for n in parts] * flying
        self._world = self._down(*worlds)
        self._telemetry = self._up(*reports, *bids).plus(self._down(*bids))
        sizes = _split(len(m.Extra), wire.EXTRAS_PER_MESSAGE)
        extras = self._up(*(m.Extras(0, 0, dict.fromkeys(range(n), 0.0)) for n in sizes))
        self._telemetry = self._telemetry.plus(extras, flying / m.EXTRAS_EVERY)
        clock = self._up(m.Ping(0, 0.0)).plus(self._down(m.Pong(0, 0, 0.0, 0.0, 0)))
        self._fixed = Load().plus(self._down(*fleets), HEARTBEAT_HZ).plus(clock, flying * PING_HZ)
        # The parts overlap in the line, the radio and the air; the last passes each in turn.
        last = self._down(worlds[-1]).plus(self._up(worlds[-1])._replace(air=0.0))
        self._delay_s = max(self._down(*worlds[:-1])) + last.air + last.serial_out + last.serial_in

    def at(self, world_hz: float, telemetry_hz: float) -> RadioBudget:
        shares = self._fixed.plus(self._world, world_hz).plus(self._telemetry, telemetry_hz)
        return RadioBudget(world_hz, telemetry_hz, shares, self._delay_s)

    def _down(self, *messages: m.Message) -> Load:
        total = Load()
        for message in messages:
            total = total.plus(timing.sending(self._profile, self._baud, len(wire.encode(message))))
        return total

    def _up(self, *messages: m.Message) -> Load:
        total = Load()
        for message in messages:
            size = len(wire.encode(message))
            total = total.plus(timing.receiving(self._profile, self._baud, size))
        return total


def _most_targets(scenario: Scenario) -> int:
    shapes = [phase.formation for phase in scenario.phase]
    return max([len(scenario.members), *(len(s.points_m or ()) or s.count or 0 for s in shapes)])


def _report(thrusters: int) -> m.Report:
    blank = dict.fromkeys(m.Report.__struct_fields__, 0)
    return m.Report(**{**blank, "levels": (0.0,) * thrusters})  # type: ignore[arg-type]
