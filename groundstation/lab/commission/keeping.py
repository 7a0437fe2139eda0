"""Keep the vehicle slow and near its start between trials, and stop it at the end."""

import math
from typing import NoReturn

import numpy as np

from groundstation.lab.commission.area import LEAST_ROOM_M, area_m
from groundstation.lab.commission.bench import Aborted
from groundstation.lab.commission.knowledge import INCOMPLETE, Knowledge
from groundstation.lab.commission.rig import Rig
from groundstation.lab.commission.steering import Motion, motion_at
from groundstation.lab.identify.recording import Floats
from onboard.supervision.orders import MAX_FIRING_S

ABORT_RAD_S, _SPIN_RAD_S = 1.5, 0.35
_HOMING_SPEED, _START_SPEED, _ABORT_SPEED = 0.08, 0.2, 0.5  # shares of the speed limit
_GLANCE_S, _STEADYING_S, _STOPPING_S = 0.3, 100.0, 40.0
_SPIN_CARE = 0.15  # without some output it may have to choose what to stop, and a spin hits nothing
_TRIMS = 10  # small pulses at the end: a tilt would call for them for ever


class Keeper:
    """The slow control loop, closed on the ground."""

    def __init__(self, rig: Rig, knowledge: Knowledge, limit_m_s: float) -> None:
        self._rig, self._known, self._limit_m_s = rig, knowledge, limit_m_s
        self._home, self._area_m = 0j, 0.0
        self.farthest_m = self.fastest_m_s = self.briskest_rad_s = 0.0

    def start_here(self, motion: Motion, room_m: float) -> None:
        self._home, self._area_m = motion.position, area_m(room_m)
        if room_m < LEAST_ROOM_M:
            raise Aborted(
                f"it has {max(room_m, 0):.2f} m of room and needs {LEAST_ROOM_M} m: put it in the "
                "middle of the table, and take the other vehicles off"
            )
        if abs(motion.velocity) > _START_SPEED * self._limit_m_s + 4 * motion.speed_sigma_m_s:
            raise Aborted(f"it is moving at {abs(motion.velocity):.3f} m/s: let go of it at rest")

    def motion(self, memory_s: float | None = None) -> Motion:
        """As it will be when a pulse that is asked for now takes effect."""
        rig, response = self._rig, self._known.estimate.response
        t_s = rig.now + rig.link_delay_s + response.delay_s
        return motion_at(rig.trace, response, t_s, memory_s or self._known.memory_s)

    def guard(self) -> Motion:
        """The motion. Raises Aborted if it is too fast or too far."""
        motion = self.motion()
        away_m = abs(motion.position - self._home)
        self.farthest_m = max(self.farthest_m, away_m)
        self.fastest_m_s = max(self.fastest_m_s, abs(motion.velocity))
        if away_m > self._area_m:
            self._give_up(f"it has strayed {away_m:.2f} m from its start")
        for view in (motion, self.motion(_GLANCE_S)):  # the second sees a push sooner
            speed, rate = abs(view.velocity), abs(view.rate_rad_s)
            self.briskest_rad_s = max(self.briskest_rad_s, rate - 2 * view.rate_sigma_rad_s)
            if speed > _ABORT_SPEED * self._limit_m_s + 4 * view.speed_sigma_m_s:
                self._give_up(f"it has reached {speed:.3f} m/s")
            if rate > ABORT_RAD_S + 4 * view.rate_sigma_rad_s:
                self._give_up(f"it spins at {rate:.1f} rad/s")
        return motion

    def flow(self, output: int, flow_s: float, longest_s: float = MAX_FIRING_S) -> None:
        """Give `flow_s` of thrust, in equal pulses of about `longest_s` at most."""
        count = math.ceil(flow_s / longest_s - 0.2) or 1
        for number in range(count):
            if number:
                self.guard()
            self._pulse(output, flow_s / count)

    def steady(self, spin: int) -> Floats:
        """Correct the motion until there is room for a trial. Returns what is left to correct.

        `spin` is the way to turn meanwhile: 1, 0 or −1.
        """
        known, began_s = self._known, self._rig.now
        while self._rig.now < began_s + _STEADYING_S:
            if known.stale and self._rig.now > began_s + 4 * known.memory_s:
                known.refit()  # it is taking long, perhaps for want of knowledge
            motion, outputs, trial_s = self.guard(), known.outputs, known.trial_s
            away = motion.position - self._home
            speed = min(abs(away) / max(4 * trial_s, 4.0), _HOMING_SPEED * self._limit_m_s)
            velocity = -away / max(abs(away), 1e-9) * speed - known.estimate.response.tilt * trial_s
            rate = spin * min(_SPIN_RAD_S, 8 * outputs.turn)
            need = outputs.need(motion, velocity, rate, 1.5 * trial_s)
            trials, best = math.hypot(*need) / trial_s, outputs.best(need)
            if best is None and trials > 2:
                known.refit()
                known.check()
                if trials > 4 and known.outputs.doubts.max() < 0.25 and not known.outputs.complete:
                    raise Aborted(INCOMPLETE)
            if best is None or trials < (1.0 if abs(away) < self._area_m / 3 else 0.5):
                return need
            self._pulse(best[0], min(best[1], trial_s))
        self._give_up("it could not be steadied")

    def stop(self) -> None:
        """Brake until two looks, half a second apart, have found next to nothing to brake."""
        rig, known, calm, trims = self._rig, self._known, False, 0
        deadline_s, care = rig.now + _STOPPING_S, 1.0 if known.outputs.complete else _SPIN_CARE
        while rig.now < deadline_s and trims < _TRIMS:
            if rig.braking and known.stale:
                known.refit()  # an early abort brakes on little knowledge, and gains more
                care = 1.0 if known.outputs.complete else _SPIN_CARE
            outputs = known.outputs
            drift_s = abs(known.estimate.response.tilt) / outputs.push
            motion = self.motion() if rig.braking else self.guard()
            need, rate = outputs.need(motion, 0j, 0.0, known.trial_s), motion.rate_rad_s
            least_s = max(known.shortest_s, 2 * motion.speed_sigma_m_s / outputs.push, drift_s / 2)
            best = outputs.best(need, care, rate if abs(rate) > ABORT_RAD_S else 0.0)
            if best and best[1] > least_s:
                trims += math.hypot(*need[:2], care * need[2]) < known.trial_s
                self._pulse(best[0], min(best[1], known.trial_s))
            elif math.hypot(*need[:2]) > 3 * least_s and outputs.known.any():
                # No output that works faces the right way, so let one come round.
                if abs(rate) < _SPIN_RAD_S / 2:
                    quickens = outputs.columns[:, 2] * rate > 0
                    merits = np.where(outputs.known, outputs.matches(need) + 2 * quickens, -2)
                    self._pulse(int(np.argmax(merits)), known.trial_s / 2)
                rig.wait(0.2)
            elif calm:
                return
            else:
                calm = True
                rig.wait(0.5)

    def _pulse(self, output: int, flow_s: float) -> None:
        dead_s = max(self._known.estimate.response.dead_time_s, 0.0)
        self._rig.fire(output, min(max(flow_s, self._known.shortest_s) + dead_s, MAX_FIRING_S))

    def _give_up(self, what: str) -> NoReturn:
        """The newest poses may show the cause."""
        if len(self._rig.trace.pulses) >= self._rig.trace.outputs:
            self._known.refit()
            self._known.check()
        raise Aborted(what + self._known.why_adrift())
