"""Stanford's real free-flyer, whose valves, supply and tracker are far from any model."""

import numpy as np
import pytest

from onboard.estimation.navigator import Navigator
from onboard.supervision.alarms import Mismatch
from onboard.supervision.diagnosis.diagnosis import Diagnosis
from onboard.validation.load import load_scenario

RUNS = [f"{law}_{kind}" for law in ("pd", "opt") for kind in ("short", "long", "turnaround")]


def diagnosed(folder, run, force_n):
    poses, valves = (
        np.loadtxt(folder / "free-flyer" / f"{run}_{part}.csv", delimiter=",", skiprows=1)
        for part in ("pose", "thrust")
    )
    forces = {f"model.stanford-free-flyer.thruster[{k}].force_n": force_n for k in range(8)}
    scenario = load_scenario("stanford-free-flyer", overrides=forces)
    navigator = Navigator(scenario, scenario.model_of(0))
    diagnosis, levels, navigator.armed = Diagnosis(scenario, 0, navigator), [0.0] * 8, True
    events = [(row[0], 0, row) for row in poses[::4].tolist()]  # the preset's world rate
    events += [(row[0], 1, row[2:]) for row in valves.tolist()]
    events += [(t, 2, None) for t in np.arange(0, poses[-1, 0], 0.05).tolist()]
    for now, kind, row in sorted(events, key=lambda event: event[:2]):
        if kind == 0:
            navigator.measure(row[1], complex(row[2], row[3]), row[5])
            continue
        if kind == 1:
            levels = row
        else:
            if diagnosis.step(now, max(levels)):
                navigator.believe()
            navigator.update(now)
        navigator.demand(levels)
        navigator.thrust(now, levels)
    return navigator, diagnosis


@pytest.mark.parametrize("run", RUNS)
def test_true_files_raise_no_alarm(reference_data, run):
    navigator, diagnosis = diagnosed(reference_data, run, 0.1)
    assert navigator.learner.confirmed and not navigator.jumps.offset_rad
    assert not (diagnosis.mismatch or diagnosis.thrusters.alarm or diagnosis.obedience.unflyable)


def test_the_thrust_that_the_lab_itself_had_configured_is_found_to_be_double(reference_data):
    navigator, diagnosis = diagnosed(reference_data, "opt_short", 0.2)
    assert diagnosis.mismatch is Mismatch.THRUST
    assert abs(navigator.learner.belief.gain) == pytest.approx(0.5, abs=0.06)
