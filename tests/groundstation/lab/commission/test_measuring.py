"""What is measured, set against the simulator's truth."""

import cmath
import math

import numpy as np
import pytest
from commissioning import ALL_WRONG, SHARP, attempt, corrected, measured
from msgspec.structs import replace

from groundstation.lab.commission.correction import correct
from groundstation.lab.commission.trace import Pulse, Trace, travel
from groundstation.lab.commission.wording import findings_text
from groundstation.simulated.run import simulate
from onboard.config.scenario import Fault


def test_a_pulse_moves_a_body_as_the_closed_form_says():
    trace, t = Trace(2, 1.0), np.array([0.0, 1.1, 1.33, 3.0])
    trace.pulses += [Pulse(1, 1.0, 1.5), Pulse(0, 2.0, 2.05)]
    flow = trace.flow(t, dead_time_s=0.1, delay_s=0.2)  # output 1 flows from 1.3 s to 1.7 s
    velocity, moved = travel(t, flow, np.full(4, math.pi / 2))
    assert velocity[:, 1] == pytest.approx([0, 0, 0.03j, 0.4j])
    assert moved[:, 1] == pytest.approx([0, 0, 0.03**2 / 2 * 1j, (0.4**2 / 2 + 0.4 * 1.3) * 1j])
    assert not moved[:, 0].any()  # shorter than the dead time


def test_everything_wrong_at_once_is_measured():
    run = measured("dssl-formation", *ALL_WRONG)
    correction, _ = corrected(run)
    model, marker = correction.after.model_of(0), correction.after.vehicle[0].marker
    # Whichever side is called the front, the marker sees the same forces and the same centre.
    untwist, true_untwist = cmath.rect(1, -marker[2]), cmath.rect(1, -2.2)
    for (x, y, turn), k in zip(model.accelerations(), [2, 0, 3, 1], strict=True):
        force, torque = run.body.columns[k]
        assert complex(x, y) * untwist == pytest.approx(force * true_untwist, rel=0.06)
        assert turn == pytest.approx(torque, rel=0.04)
    assert abs(complex(*marker[:2]) * untwist - (0.03 - 0.02j) * true_untwist) < 0.006
    tracker = correction.after.tracker
    assert (tracker.mirrored, correction.mirror_evidence) == (True, "gyro")
    assert model.actuator.dead_time_s == pytest.approx(0.04, abs=0.003)
    assert tracker.latency_s == pytest.approx(0.26, abs=0.02)
    assert tracker.position_noise_m == pytest.approx(0.0015, rel=0.1)
    assert "tracker.mirrored, which holds for the whole table" in " ".join(
        findings_text(correction).split()
    )


def test_it_stays_slow_and_near_its_start_and_ends_at_rest():
    run = measured("dssl-formation", *ALL_WRONG)
    assert run.farthest_m < 0.35 and run.fastest_m_s < 0.54 / 3 and run.bench.now < 180
    assert abs(run.body.velocity) < 0.015 and abs(run.body.rate_rad_s) < 0.06
    assert run.bench.lab.vehicles[0].modes.mode.name == "DISARMED"


def test_the_corrected_scenario_flies_without_an_alarm_and_the_old_one_does_not():
    run = measured("dssl-formation", *ALL_WRONG)
    old, new = (
        simulate(replace(s, duration_s=20, phase=s.phase[:1]), seed=3)
        for s in (run.scenario, corrected(run)[1])
    )
    assert new["passed"] and not new["alarms"] and new["phases"][0]["hold_rms_m"] < 0.04
    assert old["alarms"]


def test_true_files_are_left_as_they_were():
    run = attempt("atmos", "model.atmos.bearing={}", index=1)
    correction, _ = corrected(run)
    before, after = correction.before, correction.after
    assert (after.tracker, after.link, after.table) == (before.tracker, before.link, before.table)
    assert correction.assembly.wiring == tuple(range(8)) and after.vehicle[1].marker == (0, 0, 0)
    assert after.model_of(1).actuator.dead_time_s == 0
    assert after.model_of(0) == after.model_of(2) == before.model_of(1) != after.model_of(1)
    assert run.body.seated is False and not run.bench.lab.vehicles[1].modes.floating
    assert run.said[-1] == "two is sitting on the table."


def test_a_dead_time_that_the_file_only_imagines_is_removed_over_a_poor_link():
    run = attempt(
        "dssl-formation",
        *SHARP,
        "model.dssl.actuator.dead_time_s=0.08",
        "truth.vehicle.red.actuator.dead_time_s=0",
        "truth.link={loss=0.15, delay_s=0.12}",
        "truth.table.disturbance_m_s2=0.02",
    )
    after = corrected(run)[0].after
    assert after.model_of(0).actuator.dead_time_s < 0.003
    assert after.link.delay_s == pytest.approx(0.13, abs=0.025)
    assert after.tracker.latency_s == pytest.approx(0.06, abs=0.02)
    assert after.table.disturbance_m_s2 * 2**0.5 == pytest.approx(
        abs(run.body.disturbance), rel=0.1
    )


def test_valves_too_late_for_the_first_pulses_a_knock_and_wild_poses_do_not_spoil_it():
    def disturb(run):
        lab = run.bench.lab.lab
        lab.inject(Fault(kind="push", vehicle="red", velocity_m_s=(0.05, 0), rate_rad_s=0.2))
        lab.faults.schedule(Fault(kind="tracker_outlier", duration_s=0.2), lab.now + 6)

    late = "truth.vehicle.red.actuator.dead_time_s=0.22"
    run = attempt("dssl-formation", *SHARP, late, at_s=25, then=disturb)
    model = corrected(run)[0].after.model_of(0)
    assert model.actuator.dead_time_s == pytest.approx(0.22, abs=0.004)
    forces = [abs(force) for force, _ in run.body.columns]
    assert [thruster.force_n for thruster in model.thruster] == pytest.approx(forces, rel=0.04)


def test_a_tracker_that_states_its_own_latency_leaves_the_rest_to_the_lag():
    run = measured("dssl-formation", *ALL_WRONG)
    ages, run.found.trace.ages_s = run.found.trace.ages_s, [0.011, 0.012, 0.013]
    try:
        after = corrected(run)[0].after
    finally:
        run.found.trace.ages_s = ages
    assert after.tracker.latency_s == 0.012
    assert after.model_of(0).actuator.lag_s == pytest.approx(0.23, abs=0.02)


def test_a_gyro_that_contradicts_the_user_is_left_out():
    correction, _ = corrected(measured("dssl-formation", *ALL_WRONG), mirrored=False)
    assert not correction.after.tracker.mirrored and correction.after.model_of(0).gyro is None
    assert "upside down" in " ".join(findings_text(correction).split())


def test_without_a_gyro_the_mirror_is_told_by_the_place_or_else_said_to_be_a_guess():
    run = measured("dssl-formation", *ALL_WRONG)
    models = {"dssl": replace(run.scenario.model["dssl"], gyro=None)}
    blind, place = replace(run.scenario, model=models), run.bench.place

    def mirror(scenario, **told):
        correction = correct(scenario, 0, run.found, **told)
        text = " ".join(findings_text(correction).split())
        return correction.mirror_evidence, correction.after.tracker.mirrored, text

    assert mirror(blind, placed=place)[:2] == ("placed", True)
    evidence, _, text = mirror(blind, placed=-place.conjugate())  # as if turned by half
    assert evidence == "guess" and "Motion cannot prove it" in text and "rotation_rad" in text
    done = {"dssl": replace(models["dssl"], description="Commissioned: blue")}
    assert mirror(replace(blind, model=done))[:2] == ("earlier", False)
