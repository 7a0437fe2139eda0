"""Fly one random lab until it is settled, and judge it by the simulator's truth."""

import re
import tempfile
from pathlib import Path

from msgspec import Struct

from groundstation.analysis.geometry import formation_error
from groundstation.logs.records import AlarmState, Record
from groundstation.simulated.virtual import VirtualLab
from groundstation.station import protocol as p
from groundstation.studies.random_labs.generate import lab_file
from onboard.config.scenario import Fault, Scenario
from onboard.protocol.messages import Mode
from onboard.supervision.alarms import STUCK
from onboard.validation.load import load_scenario

HOLD_S = 5.0
DIAGNOSIS_S = 20.0  # flown after a thruster's fault, to give a wrong diagnosis time to show
_LOOK_S = 0.5
_NEVER_DUE = ("model_mismatch", "runaway", "no_progress")


class Verdict(Struct, frozen=True):
    """How one lab went. Each alarm is given as its kind, vehicle and text."""

    seed: int
    flown_s: float
    hits: int  # contacts and edge violations
    stalled: bool
    blamed: tuple[str, ...]  # alarms that name a healthy thruster
    false_alarms: tuple[str, ...]  # those too

    @property
    def failed(self) -> bool:
        return bool(self.hits or self.stalled or self.blamed)


def load_lab(seed: int, fault: bool = True) -> Scenario:
    """Through its file, so that what is flown is what is written."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lab.toml")
        path.write_text(lab_file(seed, fault), encoding="utf-8")
        return load_scenario(path)


def fly(scenario: Scenario, seed: int) -> Verdict:
    """Stops at a hit or a wrong blame, or once the formation is held with nothing more to come."""
    alarms: list[AlarmState] = []

    def sink(record: Record) -> None:
        if isinstance(record, AlarmState) and record.active:
            alarms.append(record)

    lab = VirtualLab(scenario, seed, sink)
    lab.launch()
    referee, began_s, restarted = lab.lab.referee, lab.now, set[str]()
    quiet_s, held_s, hits = _quiet_s(scenario), 0.0, 0
    false: dict[tuple[str, str | None], str] = {}
    blamed: tuple[str, ...] = ()
    while not (hits or blamed) and lab.now - began_s < scenario.duration_s:
        lab.run_until(lab.now + _LOOK_S)
        _restart_lame(lab, restarted)
        for alarm in alarms:
            if is_false(alarm, scenario.fault, began_s):
                text = f"{alarm.kind} on {alarm.vehicle}: {alarm.text}"
                false.setdefault((alarm.kind, alarm.vehicle), text)
        alarms.clear()
        blamed = tuple(text for text in false.values() if text.startswith("thruster_"))
        hits = referee.contacts + referee.edge_violations
        held_s = held_s + _LOOK_S if _error_m(lab) <= scenario.control.tolerance_m else 0.0
        if held_s >= HOLD_S and lab.now - began_s > quiet_s:
            break
    stalled = held_s < HOLD_S and not (hits or blamed)
    return Verdict(seed, lab.now - began_s, hits, stalled, blamed, tuple(false.values()))


def is_false(alarm: AlarmState, faults: tuple[Fault, ...], began_s: float) -> bool:
    """Whether it claims something that no fault has made true."""
    causes = [f for f in faults if f.vehicle == alarm.vehicle and began_s + f.at_s - 1 < alarm.t_s]
    if alarm.kind.startswith("thruster_"):
        named = {int(number) for number in re.findall(r"thruster (\d+)", alarm.text)}
        broken = {f.thruster or 0 for f in causes if f.kind.startswith("thruster_")}
        return not (named & broken if named else broken)
    if alarm.kind == "tracker_yaw_flip":
        return all(fault.kind != "tracker_yaw_flip" for fault in causes)
    return alarm.kind in _NEVER_DUE


def _quiet_s(scenario: Scenario) -> float:
    """When the last fault and the last walk are over."""
    ends = [entry.path[-1][0] for entry in scenario.vehicle if entry.path]
    for fault in scenario.fault:
        after_s = DIAGNOSIS_S if fault.kind.startswith("thruster_") else HOLD_S
        ends.append(fault.at_s + (fault.duration_s or 0.0) + after_s)
    return max(ends, default=0.0)


def _restart_lame(lab: VirtualLab, restarted: set[str]) -> None:
    """As an operator would, start a vehicle by name, once, when it holds for a stuck thruster."""
    for peer in lab.station.peers.values():
        lame = peer.mode is Mode.HOLD and peer.report and peer.report.alarms & STUCK
        if lame and peer.name not in restarted:
            restarted.add(peer.name)
            lab.requests.append((None, p.Start(vehicles=(peer.name,))))


def _error_m(lab: VirtualLab) -> float:
    formation = lab.station.mission.formation
    assert formation is not None
    targets = formation.positions(lab.now)
    places = [lab.lab.bodies[i].position for i in lab.scenario.members]
    if formation.listed:
        return max(abs(target - place) for target, place in zip(targets, places, strict=True))
    error_m = formation_error(*([(z.real, z.imag) for z in zs] for zs in (targets, places)))
    assert error_m is not None
    return error_m
