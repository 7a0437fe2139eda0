import itertools
import json
import math
import random

import pytest
from pytest import approx
from sample_records import event, flight, phase, poses, run_info, telemetry, truth, write_log

from groundstation.analysis.metrics import Metrics, formation_error, summarize
from groundstation.logs.records import AlarmState, Targets

RING = {"at_s": 0, "formation": {"shape": "ring", "radius_m": 1}}


def summary_of(records, names=("a",), **changes):
    metrics = Metrics(run_info(names, **changes))
    for record in records:
        metrics.add(record)
    return metrics.summary()


def approach(error, seconds, start=0.0, index=0):
    """Vehicle a at `error(t)` from its target, spending 1 m/s in the first second, then 2 mm/s²."""
    yield phase(start, index)
    for step in range(10 * seconds + 1):
        t = step / 10
        yield Targets(start + t, [(0.0, 0.0)])
        yield truth(start + t, {"a": (error(t), 0.0)}, delta_v=min(t, 1) + 0.002 * t)


@pytest.mark.parametrize(("n", "m"), [(1, 1), (3, 3), (2, 4), (4, 2), (5, 5), (7, 6)])
def test_formation_error_agrees_with_trying_every_matching(n, m):
    draw = random.Random(n * m).random
    for _ in range(15):
        targets, positions = ([(draw(), draw()) for _ in range(k)] for k in (n, m))
        few, many = sorted((targets, positions), key=len)
        orders = itertools.permutations(many, len(few))
        best = min((list(map(math.dist, few, order)) for order in orders), key=sum)
        assert formation_error(targets, positions) == approx(max(best))


@pytest.mark.parametrize("count", [2, 9])
def test_formation_error_is_none_without_finite_pairs(count):
    points = [(float(i), 0.0) for i in range(count)]
    assert formation_error(points, []) is None
    assert formation_error(points, [*points[1:], (math.nan, 0.0)]) is None


def test_an_exponential_approach_has_its_closed_form_figures():
    summary = summary_of([event(7, "start"), *approach(lambda t: math.exp(-t / 4), 30, start=7)])
    (result,) = summary["phases"]
    assert result["at_s"] == 0
    assert result["acquired_s"] == approx(4 * math.log(1 / 0.05), abs=0.1)
    assert result["hold_rms_m"] == approx(math.sqrt((math.exp(-10) - math.exp(-15)) / 5), rel=0.01)
    assert result["hold_delta_v_m_s2"] == approx(0.002)
    assert (summary["duration_s"], summary["delta_v_m_s"]) == approx((30, 1.06))
    assert (summary["source"], summary["passed"]) == ("truth", True)


def test_acquisition_counts_from_the_last_excursion_and_must_last():
    late = approach(lambda t: 0.1 if t == 5 else 0.0, 10)
    lost = approach(lambda t: 0.1 if t == 10 else 0.0, 10, start=10, index=1)
    assert [p["acquired_s"] for p in summary_of([*late, *lost])["phases"]] == [5.1, None]


def test_only_members_count_and_an_unseen_member_is_not_acquired():
    vehicles = [{"name": "a", "model": "puck"}, {"name": "b", "model": "puck", "role": "passive"}]
    records = [phase(0), Targets(0, [(0, 0)]), poses(0, {"a": (1, 0), "b": (0, 0)})]
    assert summary_of(records, vehicle=vehicles)["phases"][0]["hold_rms_m"] == 1
    records = [phase(0)]
    for t in range(6):
        records += [Targets(t, [(0, 0)]), poses(t, {"a": (0, 0)} if t < 2 else {"b": (0, 0)})]
    assert summary_of(records, vehicle=vehicles)["phases"][0]["acquired_s"] is None


def test_dragging_a_target_leaves_one_phase():
    records = [phase(0), phase(0.1, 1), *(phase(5 + i / 10, None) for i in range(20))]
    phases = summary_of([*records, event(12, "end")])["phases"]
    assert [(p["at_s"], p["scenario_phase"]) for p in phases] == [(0, 0), (0.1, 1), (6.9, None)]


def test_without_truth_each_new_overlap_counts_once():
    spots = [(1, 0), (0.15, 0), None, (0.18, 0), (1, 0), (0.19, 0), (1, 0.75), (1.95, 0), (2, 0)]
    records = [poses(t, {"a": (0, 0)} | ({"b": b} if b else {})) for t, b in enumerate(spots)]
    summary = summary_of(records, "ab", obstacle=[{"center_m": [1, 1], "radius_m": 0.2}])
    assert (summary["source"], summary["contacts"], summary["edge_violations"]) == ("tracker", 3, 1)
    assert (summary["min_clearance_m"], summary["min_edge_clearance_m"]) == approx((-0.05, -0.1))
    assert not summary["passed"]


def test_truth_replaces_what_the_tracker_saw_before_it():
    touching = {"a": (0, 0), "b": (0.1, 0)}
    records = [
        poses(0, touching),
        telemetry(0, delta_v_m_s=9),
        truth(1, touching),
        poses(2, touching),
    ]
    summary = summary_of(records, "ab")
    assert (summary["contacts"], summary["min_clearance_m"], summary["delta_v_m_s"]) == (0, 0.5, 0)


def test_delta_v_from_telemetry_survives_a_restart_and_reordering():
    readings = [(1, 0.1), (3, 1.0), (2, 0.2), (4, 0.0), (5, 0.5)]
    records = [telemetry(t, delta_v_m_s=spent) for t, spent in readings]
    assert summary_of([*records, telemetry(5, "b", delta_v_m_s=0.5)], "ab")["delta_v_m_s"] == 1.0


def test_alarms_modes_and_safety_share_stop_at_the_end():
    def alarm(t, number, active, acknowledged=False):
        return AlarmState(t, number, "low_fuel", "a", "low", active, acknowledged)

    records = [
        telemetry(0, mode="disarmed"),
        event(1, "start"),
        *(alarm(2, 1, True), alarm(3, 1, True, True), alarm(4, 1, False, True), alarm(5, 2, True)),
        *(telemetry(t, safety="idle") for t in (2, 3, 4)),
        telemetry(5, mode="hold", safety="braking"),
        event(5, "warning", "careful"),
        event(6, "end"),
        *(telemetry(7, mode="disarmed"), alarm(7, 3, True), truth(8, {}, contacts=1)),
    ]
    summary = summary_of(records, "ab")
    assert summary["alarms"] == [
        {"t_s": t, "kind": "low_fuel", "vehicle": "a", "text": "low"} for t in (1, 4)
    ]
    assert summary["modes"] == {"a": "hold", "b": None}
    assert (summary["safety_share"], summary["duration_s"], summary["contacts"]) == (0.25, 5, 0)
    assert summary["warnings"] == ["careful"]


@pytest.mark.parametrize(
    ("met", "missed", "words"),
    [
        ({"acquired_s": 2}, {"acquired_s": 1.9}, "acquired in 2.00 s"),
        ({"hold_rms_m": 0.011}, {"hold_rms_m": 0.009}, "held to 0.01 m"),
        ({"min_clearance_m": 0.5}, {"min_clearance_m": 0.6}, "clearance was 0.5 m"),
        ({"delta_v_m_s": 1.1}, {"delta_v_m_s": 1}, "1.04 m/s"),
        ({"alarms": ["low_fuel"]}, {"alarms": ["link_lost"]}, "link_lost was never raised"),
        ({"modes": {"a": "active"}}, {"modes": {"a": "hold"}}, "ended in mode active"),
        ({}, {"contacts": 1}, "were 2 contacts"),
        ({}, {"edge_violations": 0}, "was 1 edge violation"),
    ],
)
def test_each_expectation_passes_and_fails(met, missed, words):
    records = [
        *approach(lambda t: 1.0 if t < 2 else 0.01, 20),
        truth(20, {}, contacts=2, edge_violations=1),
        AlarmState(20, 1, "low_fuel", "a", "", True, False),
        telemetry(20),
    ]
    allowed = {"contacts": 2, "edge_violations": 1}
    assert summary_of(records, expect=allowed | met)["passed"]
    summary = summary_of(records, expect=allowed | missed)
    (sentence,) = summary["unmet"]
    assert words in sentence and not summary["passed"]


def test_unacquired_and_skipped_phases_fail_a_bound_on_acquisition():
    plan = {"phase": [RING, {**RING, "at_s": 30}], "expect": {"acquired_s": 5}}
    assert summary_of(approach(lambda t: 1.0, 3), **plan)["unmet"] == [
        "The phase at 0.0 s was never acquired; expected within 5 s.",
        "The phase at 30.0 s never began.",
    ]


@pytest.mark.parametrize("simulated", [True, False])
def test_a_log_gives_the_live_summary_with_nothing_infinite(tmp_path, simulated):
    records = list(flight(simulated=simulated))
    bad = {"a": (math.inf, 0.0), "b": (math.nan, 0.0)}
    records[-1:-1] = [
        Targets(6, [(0.0, 0.0)]),
        truth(6, bad, math.nan, clearance=-math.inf) if simulated else poses(6, bad),
        telemetry(6, delta_v_m_s=math.inf),
        event(math.nan, "note"),
    ]
    live = Metrics(run_info())
    for record in records:
        live.add(record)
        live.summary()  # asking must change nothing
    summary = summarize(write_log(tmp_path, run_info(), records))
    assert summary == live.summary() == json.loads(json.dumps(summary, allow_nan=False))
    assert summary["phases"][0]["acquired_s"] == 3.4  # 0.5^t falls below 0.05 after t = 4.32
    assert summary["delta_v_m_s"] == approx(0.06 if simulated else 0.12)


def test_an_empty_run_has_no_figures():
    summary = summary_of([])
    assert (summary["phases"], summary["duration_s"]) == ([], 0)
    assert summary["min_clearance_m"] is summary["min_edge_clearance_m"] is None
