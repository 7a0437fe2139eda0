"""Recover the exact inputs of a virtual run's vehicles, by flying it again beside its log."""

import math
from collections.abc import Mapping

from drivers.errors import InputError
from groundstation.logs.reader import Log
from groundstation.logs.records import CommandState, Event, PhaseStart, Poses, Record
from groundstation.simulated.virtual import VirtualLab
from groundstation.studies.rerun.outputs import Outputs
from groundstation.studies.rerun.replica import Replica
from onboard import vehicle
from onboard.config.scenario import Scenario

_INPUTS = (Poses, CommandState, PhaseStart)


class _Departed(Exception):
    """The flight has left the logged one."""


class _Replicated(vehicle.Vehicle):
    """Flies, and passes each of its inputs on to a replica."""

    replica: Replica
    noted: Outputs

    def step(self, now: float, inputs: vehicle.Inputs) -> vehicle.Outputs:
        outputs = super().step(now, inputs)
        problem = self.replica.follow(now, inputs, self.propulsion.levels)
        if self.replica.clock.start_id is not None or problem:  # until then, its time is its own
            self.noted.add_step(self.replica.report, problem)
        return outputs


def regenerate(
    log: Log, flown: Scenario, tried: Scenario, end_s: float, outputs: Mapping[int, Outputs]
) -> float:
    """Fly `flown` to `end_s`, and note what vehicles set up as `tried` make of the same inputs.

    Returns the station time up to which every pose, command and formation was the logged one, to
    the last bit: infinity if they all were.
    """
    if log.info.clock != "virtual" or log.info.seed is None:
        return -math.inf
    logged, matched_s = filter(_is_input, log.records(*_INPUTS, Event)), -math.inf

    def check(record: Record) -> None:
        nonlocal matched_s
        if _is_input(record):
            expected = next(logged, None)
            if expected is not None and record != expected:
                raise _Departed
            matched_s = lab.now

    def make_vehicle(scenario: Scenario, index: int, boot_id: int) -> vehicle.Vehicle:
        made = _Replicated(scenario, index, boot_id)
        made.replica, made.noted = Replica(tried, index, boot_id), outputs[index]
        return made

    try:
        lab = VirtualLab(flown, log.info.seed, check, make_vehicle=make_vehicle)
        lab.launch()
        lab.run_until(end_s)
    except (_Departed, InputError):
        return matched_s
    return math.inf


def _is_input(record: Record) -> bool:
    # A script's fault may reach a vehicle before it shows in any pose.
    return isinstance(record, _INPUTS) or (isinstance(record, Event) and record.kind == "fault")
