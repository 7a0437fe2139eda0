"""Commission simulated vehicles, and fly the files that come of it."""

import functools
from types import SimpleNamespace

from groundstation.lab.commission.bench import Aborted, VirtualBench
from groundstation.lab.commission.correction import correct
from groundstation.lab.commission.files import keep_truth
from groundstation.lab.commission.procedure import Procedure
from groundstation.lab.commission.rig import Rig
from onboard.config.load import parse_overrides
from onboard.validation.load import load_scenario

# A sharp tracker, which lets a DSSL robot finish in the fewest rounds.
SHARP = ("tracker.position_noise_m=0.0005", "tracker.yaw_noise_rad=0.003")
ALL_WRONG = (
    "truth.vehicle.red={wiring=[2,0,3,1], marker=[0.03,-0.02,2.2], thrust_scale=0.6}",
    "truth.vehicle.red.actuator.dead_time_s=0.04",
    "truth.tracker={mirrored=true, latency_s=0.26, position_noise_m=0.0015}",
)


def attempt(source, *settings, index=0, seed=0, at_s=None, then=None, said=None):
    """Run the experiment, calling `then(run)` once at `at_s`. It ends in `found` or in `error`."""
    scenario = load_scenario(source, overrides=parse_overrides(settings))
    bench = VirtualBench(scenario, index, seed)
    body, poll, said = bench.lab.lab.bodies[index], bench.poll, [] if said is None else said
    start = body.position
    run = SimpleNamespace(scenario=scenario, index=index, bench=bench, body=body, said=said)
    run.found = run.error = None
    run.farthest_m = run.fastest_m_s = run.interruptions = 0
    pending = run.pending = [(at_s, then)] if then else []

    def watched():
        run.farthest_m = max(run.farthest_m, abs(body.position - start))
        run.fastest_m_s = max(run.fastest_m_s, abs(body.velocity))
        if pending and bench.now >= pending[0][0]:
            pending.pop(0)[1](run)
        return poll()

    bench.poll = watched
    run.rig = rig = Rig(bench, scenario.believed(), index)
    rig.interruptions = lambda: run.interruptions
    try:
        rig.wait_until_ready(10, said.append)
        run.found = Procedure(rig, scenario.believed(), index, said.append).run()
    except Aborted as error:
        run.error = str(error)
    return run


measured = functools.cache(attempt)


def corrected(run, **told):
    """The correction, and the scenario with its truth kept."""
    assert run.error is None, run.error
    correction = correct(run.scenario, run.index, run.found, simulated=True, **told)
    return correction, keep_truth(run.scenario, correction.after)
