"""Disbelieve a tracker whose yaw jumps, as it does when it mistakes symmetric markers."""

import cmath
import math

from onboard.estimation.track import Track

_LEAST_RAD = 0.2  # beyond the noise; anything less is learnt as an error of the heading
_BLOW_RAD_S = 1.0  # a change of spin that is not yet taken for a jump
_FRAMES = 3


class YawJumps:
    """A jump is a step that the next poses keep. They are then still used, less `offset_rad`."""

    def __init__(self, track: Track, marker: complex) -> None:
        """`marker` is where the tracked body sits, which the station has turned with the jump."""
        self._track, self._marker = track, marker
        self.offset_rad = self._error_rad = 0.0
        self._withheld, self._last_s = 0, -math.inf
        self._since_step: list[float] = []  # errors that agree with each other

    def correct(
        self, t: float, position: complex, yaw: float, armed: bool
    ) -> tuple[complex, float] | None:
        """The pose as it really is; None while it is not clear whether it has jumped."""
        if self._track.kalman is not None and t > self._last_s:
            self._follow(t, yaw, armed)
            self._withheld = self._withheld + 1 if self._since_step else 0
            # Outliers or a fast spin are one step after another: leave those to the filter.
            if 0 < self._withheld <= 2 * _FRAMES:
                return None
        if not self.offset_rad:
            return position, yaw
        yaw -= self.offset_rad
        turned = cmath.rect(1.0, yaw) * (cmath.rect(1.0, self.offset_rad) - 1)
        return position + self._marker * turned, yaw

    def _follow(self, t: float, yaw: float, armed: bool) -> None:
        track, errors = self._track, self._since_step
        error = math.remainder(yaw - self.offset_rad - track.state(t)[0].real, math.tau)
        step, gap_s = abs(math.remainder(error - self._error_rad, math.tau)), t - self._last_s
        self._error_rad, self._last_s = error, t
        if abs(error) < _LEAST_RAD:
            errors.clear()
            return
        apart = [math.remainder(other - error, math.tau) for other in errors]
        if apart and max(map(abs, apart)) < 0.1 * abs(error) + 5 * track.noise.measurement:
            errors.append(error)
        else:
            sigma = math.sqrt(track.covariance(t)[0] + track.noise.measurement**2)
            possible = _LEAST_RAD + 4 * sigma + min(_BLOW_RAD_S * gap_s, 1.0)
            errors[:] = [error] if min(step, abs(error)) > possible else []
        if len(errors) > _FRAMES:
            offset = math.remainder(self.offset_rad + error + sum(apart) / len(errors), math.tau)
            # Someone may have turned a disarmed vehicle, or mended its rigid body.
            self.offset_rad = offset if armed and abs(offset) > _LEAST_RAD else 0.0
            self._error_rad = 0.0 if armed else error
            errors.clear()
