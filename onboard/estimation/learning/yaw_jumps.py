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
        self.offset_rad = self._room_rad = 0.0
        self._doubted: list[float] = []

    def correct(
        self, t: float, position: complex, yaw: float, armed: bool
    ) -> tuple[complex, float] | None:
        """The pose as it really is; None while it is not clear whether it has jumped."""
        track = self._track
        if track.kalman is not None and t > track.seen_s and not track.doubting:
            error = math.remainder(yaw - self.offset_rad - track.state(t)[0].real, math.tau)
            if abs(error) < _LEAST_RAD or not self._impossible(t, error):
                self._doubted.clear()
            elif len(self._doubted) < _FRAMES:
                self._doubted.append(error)
                return None
            else:
                self._settle(error, armed)
        if not self.offset_rad:
            return position, yaw
        yaw -= self.offset_rad
        turned = cmath.rect(1.0, yaw) * (cmath.rect(1.0, self.offset_rad) - 1)
        return position + self._marker * turned, yaw

    def _impossible(self, t: float, error: float) -> bool:
        track = self._track
        sigma = math.sqrt(track.covariance(t)[0] + track.noise.measurement**2)
        if not self._doubted:
            self._room_rad = min(_BLOW_RAD_S * (t - track.seen_s), 1.0)
        return abs(error) > _LEAST_RAD + 4 * sigma + self._room_rad

    def _settle(self, error: float, armed: bool) -> None:
        apart = [math.remainder(other - error, math.tau) for other in self._doubted]
        self._doubted.clear()
        noise = 5 * self._track.noise.measurement
        if max(map(abs, apart)) > 0.1 * abs(error) + noise:
            return  # a spin or outliers, which the filter deals with
        offset = math.remainder(self.offset_rad + error + sum(apart) / (_FRAMES + 1), math.tau)
        # Someone may have turned a disarmed vehicle, or mended its rigid body.
        self.offset_rad = offset if armed and abs(offset) > _LEAST_RAD else 0.0
