"""What is known of the vehicle so far, the pace that it allows, and the faults that it shows."""

import math

import numpy as np

from groundstation.lab.commission.bench import Aborted
from groundstation.lab.commission.response import Estimate, Fitter
from groundstation.lab.commission.steering import Outputs
from groundstation.lab.commission.trace import Trace
from onboard.config.scenario import Scenario

LONGEST_TRIAL_S = 3.0
INCOMPLETE = (
    "its outputs cannot push and turn it every way: check that each one opens a thruster of its own"
)
_TRIAL_SPEED, _TRIAL_RAD_S = 0.11, 0.3  # what one trial adds; the first, of the speed limit
_DEAD, _LEAK, _STEEP = 0.3, 0.15, 0.6  # shares of the usual output
_USABLE_DELAY_S = 1.0


class Knowledge:
    """A trial is `trial_s` of thrust from one output. All other times follow from that."""

    def __init__(self, scenario: Scenario, index: int, trace: Trace) -> None:
        self.fitter, self._trace = Fitter(scenario, index, trace), trace
        self.shortest_s = min(max(scenario.model_of(index).actuator.min_on_s, 0.02), 0.5)
        self._trial_m_s = _TRIAL_SPEED * scenario.control.max_speed_m_s
        self._fitted_poses = 0
        self._adopt(self.fitter.first)

    @property
    def answered(self) -> bool:
        """Whether most outputs have shown what they do."""
        return bool(2 * self.outputs.known.sum() > self._trace.outputs)

    @property
    def stale(self) -> bool:
        """A fit takes in all the poses, so it is only worth repeating with notably more."""
        return self._trace.count > 1.12 * self._fitted_poses

    @property
    def force_doubt(self) -> float:
        """The σ of the least known output's force, as a share of the usual force."""
        return float(np.abs(self.estimate.sigma.forces).max()) / math.sqrt(2) / self.outputs.push

    def refit(self, search: bool = False) -> None:
        """With `search`, every delay is tried again."""
        start = self.estimate.response
        if search:
            start = self.fitter.search_delay(start)
        window_s = max(6 * self.trial_s, 6.0)
        self._adopt(self.fitter.fit(start, window_s, 3 if search else 2, afresh=search))
        self._fitted_poses = self._trace.count

    def check_delay(self) -> None:
        if self.answered and (delay_s := self.estimate.response.delay_s) > _USABLE_DELAY_S:
            raise Aborted(
                f"its poses are {delay_s:.1f} s late, which is too late to fly on: look for a "
                "backlog in the tracker or its network"
            )

    def check(self) -> None:
        """Raises Aborted if the vehicle clearly has a fault that no file can mend."""
        outputs, response, sigma = self.outputs, self.estimate.response, self.estimate.sigma
        if not self.answered:
            return
        self.check_delay()
        if abs(response.twist) - 4 * sigma.twist > _LEAK * outputs.turn:
            raise Aborted("it turns while every output is off: a valve leaks or is stuck open")
        if abs(response.tilt) - 2 * abs(sigma.tilt) > _STEEP * outputs.push:
            raise Aborted(f"its thrust is too weak to hold it{self.why_adrift()}")
        weak = outputs.sizes + outputs.doubts < _DEAD * np.median(outputs.sizes)
        if dead := np.flatnonzero(weak).tolist():
            which = f"output{'s' * (len(dead) > 1)} {', '.join(map(str, dead))}"
            raise Aborted(f"there is no thrust from {which}: check the wire, valve and nozzle")
        if outputs.known.all() and outputs.doubts.max() < 0.12 and not outputs.complete:
            raise Aborted(INCOMPLETE)

    def why_adrift(self) -> str:
        """The end of a sentence that says that it was not held."""
        if (pull := abs(self.estimate.response.tilt)) > _STEEP / 4 * self.outputs.push:
            return f", as the table pulls it with {1000 * pull:.1f} mm/s²: level the table"
        return (
            ": it was pushed, a valve leaks, two outputs open one thruster, or its thrust is far "
            "above the file's"
        )

    def _adopt(self, estimate: Estimate) -> None:
        self.estimate = estimate
        self.outputs = outputs = Outputs(estimate, self.fitter.push, self.fitter.turn)
        gentle_s = min(self._trial_m_s / outputs.push, _TRIAL_RAD_S / outputs.turn)
        self.trial_s = min(max(gentle_s, 2 * self.shortest_s), LONGEST_TRIAL_S)
        self.memory_s = max(2 * self.trial_s, 1.5)  # of poses, for the present motion
