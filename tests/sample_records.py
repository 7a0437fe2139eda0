"""Small made-up runs for the log and analysis tests."""

import msgspec

from groundstation.logs.reader import Log
from groundstation.logs.records import (
    LOG_FORMAT,
    AlarmState,
    CommandState,
    Event,
    PhaseStart,
    Pose,
    Poses,
    RunInfo,
    Targets,
    Telemetry,
    TrueState,
    Truth,
)
from groundstation.logs.writer import LogWriter
from onboard.config.formation import Formation
from onboard.config.scenario import Scenario

HOSTILE = ["<script>alert(1)</script>", "=1+1", r"_$\frac{$", 'a,"b"\n../c', "推进器"]


def run_info(names=("a", "b"), seed=1, **changes):
    """Hulls of radius 0.1 m on a 4 m table, with a tolerance of 0.05 m."""
    thruster = {"position_m": [0, 0], "direction": [1, 0], "force_n": 1}
    puck = {"mass_kg": 1, "radius_m": 0.1, "inertia_kg_m2": 1, "thruster": [thruster] * 2}
    raw = {
        "table": {"size_m": [4, 4]},
        "control": {"max_speed_m_s": 1, "tolerance_m": 0.05},
        "vehicle": [{"name": name, "model": "puck"} for name in names],
        "model": {"puck": puck},
        **changes,
    }
    scenario = msgspec.convert(raw, Scenario)
    return RunInfo(LOG_FORMAT, "0.1.0", "2030-01-01T00:00:00Z", "virtual", seed, scenario)


def event(t, kind, text=""):
    return Event(t, kind, None, text)


def phase(t, index=0, points=((0.0, 0.0),)):
    return PhaseStart(t, Formation(tuple(points), since_s=t), index)


def truth(t, points, delta_v=0.0, contacts=0, edge_violations=0, clearance=0.5):
    states = {name: TrueState(x, y, 0.0, delta_v) for name, (x, y) in points.items()}
    return Truth(t, states, contacts, edge_violations, clearance, 0.25)


def poses(t, points):
    return Poses(t, t + 0.02, 0, {name: Pose(x, y, 0.0) for name, (x, y) in points.items()})


def telemetry(t, vehicle="a", **changes):
    fields = dict.fromkeys(Telemetry.__struct_fields__, 0.0)
    fields |= {"t_s": t, "received_s": t, "vehicle": vehicle, "mode": "active", "safety": "idle"}
    fields |= {"thrust": (0.0, 1.0), "target": 0, "fuel": None, "battery_v": None}
    fields |= dict.fromkeys(("floating", "recorded", "recorded_dropped"))
    return Telemetry(**fields | changes)


def flight(names=("a", "b"), seconds=5, simulated=True, text="a note"):
    """Every kind of record: the scenario starts at 1 s, and vehicles close on a turning line."""
    points = tuple((0.3 * (i % 6) + 0.2, 0.3 * (i // 6)) for i in range(len(names)))
    formation = Formation(points, since_s=1.0, rate_rad_s=0.1)
    yield CommandState(0.0, names[0], 1, "arm", "acknowledged", text)
    for step in range(10 * (seconds + 1) + 1):
        t = step / 10
        targets = [(p.real, p.imag) for p in formation.positions(t)]
        at = {name: (x - 0.5**t, y) for name, (x, y) in zip(names, targets, strict=True)}
        if step == 10:
            yield event(t, "start")
            yield PhaseStart(t, formation, 0)
            yield AlarmState(t, 1, "low_fuel", names[0], text, True, False)
            yield event(t, "warning", text)
        if step >= 10:
            yield Targets(t, targets)
        if simulated:
            yield truth(t, at, delta_v=0.01 * t)
        yield poses(t, at)
        for name in names:
            yield telemetry(t, name, delta_v_m_s=0.02 * t)
    yield event(seconds + 1.0, "end")


def write_log(folder, info, records):
    with LogWriter(folder / "run.mcap", info) as writer:
        for record in records:
            writer.write(record)
    return Log(folder)
