"""The experiment: listen, survey every output, measure them in rounds, and stop.

The survey fires each output once. A vehicle's outputs cancel each other however they are wired,
so it ends nearly as it began. From then on, what has been measured holds the vehicle near its
start between trials. Rounds of long and of short pulses separate force from dead time, and a slow
spin separates the centre of mass from the marker, and thrust from the table's tilt.
"""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from groundstation.lab.commission.area import room_m
from groundstation.lab.commission.bench import Aborted
from groundstation.lab.commission.keeping import ABORT_RAD_S, Keeper
from groundstation.lab.commission.knowledge import LONGEST_TRIAL_S, Knowledge
from groundstation.lab.commission.response import LONGEST_DELAY_S, Estimate
from groundstation.lab.commission.rig import Rig, Stranded
from groundstation.lab.commission.trace import Trace
from onboard.config.scenario import Scenario

_SURVEY_SPEED, _SURVEY_RAD_S = 0.06, 0.2  # what a first pulse adds; the first, of the speed limit
_LISTEN_S, _SURVEYS = 2.0, 4
_ROUNDS = ((False, 0), (True, 1), (False, 1), (True, -1), (False, -1))  # short pulses? and spin
_TIME_S = 200.0  # after which no round begins, once there have been three
_WANTED, _USABLE = (0.02, 0.002, 0.01), 0.15  # σ of force as a share, dead time and delay


@dataclass(frozen=True)
class Measurement:
    """All that the experiment found."""

    estimate: Estimate
    trace: Trace
    link_delay_s: float
    duration_s: float
    farthest_m: float
    fastest_m_s: float

    @property
    def start(self) -> complex:
        """Where the centre of mass was first seen."""
        _, position, yaw = self.trace.poses()
        centres = position[:10] - self.estimate.response.offset * np.exp(1j * yaw[:10])
        return complex(centres.mean())


class Procedure:
    """`run` it once. It says how it left the vehicle, whether or not it succeeds."""

    def __init__(
        self, rig: Rig, scenario: Scenario, index: int, say: Callable[[str], None]
    ) -> None:
        rig.begin()
        self._rig, self._scenario, self._index, self._terminal = rig, scenario, index, say
        self._known, self._began_s = Knowledge(scenario, index, rig.trace), rig.now
        self._keeper = Keeper(rig, self._known, scenario.control.max_speed_m_s)

    def run(self) -> Measurement:
        """Raises Aborted, after stopping the vehicle as well as it can."""
        rig, known, keeper = self._rig, self._known, self._keeper
        try:
            self._listen()
            rig.lift()
            self._survey()
            self._rouse()
            self._measure()
            self._progress("Stopping")
            keeper.stop()
        except Aborted as reason:
            self._say(f"Giving up: {reason}.")
            self._say(self._make_safe(reason))
            raise
        except BaseException:
            rig.sit()
            raise
        self._say(self._left(rig.sit()))
        rig.trace.noise = rig.trace.scatter(robust=False)
        known.refit()
        known.check()
        if known.force_doubt > _USABLE:
            raise Aborted(
                f"its thrust is only known to ±{known.force_doubt:.0%}, since the poses are too "
                "noisy or the motion does not repeat: check the tracker, the air supply, and that "
                "nothing drags"
            )
        figures = (rig.now - self._began_s, keeper.farthest_m, keeper.fastest_m_s)
        return Measurement(known.estimate, rig.trace, rig.link_delay_s, *figures)

    def _listen(self) -> None:
        rig = self._rig
        self._progress("Listening to the tracker")
        rig.wait(_LISTEN_S)
        while rig.trace.count < 20:
            rig.wait(0.1)
        rig.trace.noise = rig.trace.scatter(robust=True)
        motion = self._keeper.motion()
        room = room_m(self._scenario, self._index, motion.position, rig.others)
        self._keeper.start_here(motion, room)

    def _survey(self) -> None:
        """Pulses grow until they show, in case the valves open late or the thrust is weak."""
        rig, known, keeper = self._rig, self._known, self._keeper
        flow_s, showing_s = self._first_pulse()
        for attempt in range(_SURVEYS):
            self._progress("Firing each output " + ("again" if attempt else "once"))
            if attempt:
                growth = 0.6 * ABORT_RAD_S / max(keeper.briskest_rad_s, 1e-9)
                flow_s = min(flow_s * min(max(growth, 1.0), 2.0), LONGEST_TRIAL_S)
            if not known.outputs.known.any():
                dead_s = known.estimate.response.dead_time_s
                known.fitter.afloat_s = rig.now + rig.link_delay_s + dead_s
            for output in range(rig.trace.outputs):
                keeper.flow(output, flow_s)
                # Uneven pauses, or a late answer to one output would pass for the next one's.
                rig.wait(max(showing_s - flow_s - 0.15, 0) + 0.15 * (output * 0.618 % 1))
                keeper.guard()
            if self._await_answer(patient=not attempt):
                return
        raise Aborted(
            "it does not answer its outputs: check that it floats, that its thrusters have air or "
            "power, and that `body` names this vehicle's markers"
        )

    def _first_pulse(self) -> tuple[float, float]:
        """Its length, and the time in which half the file's thrust shows above the noise."""
        trace, fitter = self._rig.trace, self._known.fitter
        blur = trace.noise[0] * math.sqrt(12 * float(np.median(np.diff(trace.poses()[0]))))
        showing_s = min(max((12 * blur / fitter.push) ** 0.4, 0.25), LONGEST_TRIAL_S)
        gentle_m_s = _SURVEY_SPEED * self._scenario.control.max_speed_m_s
        gentle_s = min(gentle_m_s / fitter.push, _SURVEY_RAD_S / fitter.turn)
        gentle_s *= min(max(showing_s / gentle_s / 2.5, 1.0), 2.0)  # a noisy tracker needs more
        return min(showing_s, gentle_s), showing_s

    def _await_answer(self, patient: bool) -> bool:
        """Silence may only be latency, and firing again would then move the vehicle blindly."""
        rig, known, began_s = self._rig, self._known, self._rig.now
        while True:
            rig.wait(0.3)
            known.refit(search=True)
            known.check_delay()
            self._keeper.guard()
            silent = patient and not known.outputs.known.any()
            wait_s = LONGEST_DELAY_S if silent else known.estimate.response.delay_s
            if known.answered or rig.now - began_s > wait_s:
                return known.answered

    def _rouse(self) -> None:
        """Fire again whatever has not shown. If it is dead, that is found without moving."""
        known = self._known
        for _ in range(_SURVEYS):
            if known.outputs.known.all():
                return
            for output in np.flatnonzero(~known.outputs.known).tolist():
                if known.outputs.known[output]:
                    continue  # the last fit has shown it after all
                if known.outputs.complete:
                    self._keeper.steady(spin=0)
                self._keeper.flow(output, known.trial_s)
                self._rig.wait(max(known.estimate.response.delay_s, 0) + known.memory_s / 2)
                known.refit()
                self._keeper.guard()
            known.check()

    def _measure(self) -> None:
        known, fresh = self._known, True
        for number, (short, spin) in enumerate(itertools.cycle(_ROUNDS), 1):
            if fresh:
                so_far = f"; thrust known to ±{known.force_doubt:.1%}" if number > 1 else ""
                self._progress(f"Round {number}: {'short' if short else 'long'} pulses{so_far}")
            waiting = list(range(self._rig.trace.outputs))
            while waiting:
                need = self._keeper.steady(spin)
                matches = known.outputs.matches(need)
                waiting.remove(output := max(waiting, key=lambda k: matches[k]))
                self._trial(output, short)
                if number == 1:
                    known.refit(search=len(waiting) % 3 == 0)
                    known.check()
            if fresh := number <= len(_ROUNDS) or known.stale:
                known.refit()
                known.check()
            sigma = known.estimate.sigma
            doubts = (known.force_doubt, sigma.dead_time_s, sigma.delay_s)
            precise = number >= len(_ROUNDS) and all(np.less(doubts, _WANTED))
            if precise or (number >= 3 and self._rig.now - self._began_s > _TIME_S):
                return

    def _trial(self, output: int, short: bool) -> None:
        known = self._known
        # A weak output gets no longer than the others; a strong one gets less.
        flow_s = known.trial_s * min(1.4 / max(known.outputs.sizes[output], 1e-9), 1.0)
        if short:
            pulse_s = max(min(flow_s / 6, 0.1), known.shortest_s, 0.04)
            self._keeper.flow(output, min(flow_s, 10 * pulse_s), pulse_s)
        else:
            self._keeper.flow(output, flow_s)

    def _make_safe(self, reason: Aborted) -> str:
        rig = self._rig
        if rig.sit():
            return self._left(sat=True)
        if not rig.trace.pulses:
            return "Nothing was fired."
        if not isinstance(reason, Stranded):
            with suppress(Aborted):
                rig.braking = True
                self._say("Braking. A second Ctrl-C stops all firing.")
                if surveying := not self._known.outputs.known.any():
                    rig.wait(0.3)
                self._known.refit(search=surveying)
                self._keeper.stop()
                return self._left(sat=False)
        return f"{rig.name} could not be braked, and may be drifting: catch it."

    def _left(self, sat: bool) -> str:
        if sat:
            return f"{self._rig.name} is sitting on the table."
        motion = self._keeper.motion()
        return (
            f"{self._rig.name} is disarmed and afloat, at about {1000 * abs(motion.velocity):.0f} "
            f"mm/s and {abs(math.degrees(motion.rate_rad_s)):.0f}°/s. It will drift: catch it."
        )

    def _progress(self, text: str) -> None:
        self._say(f"{self._rig.now - self._began_s:4.0f} s  {text}")

    def _say(self, text: str) -> None:
        with suppress(OSError):  # a closed terminal must not keep it from braking
            self._terminal(text)
