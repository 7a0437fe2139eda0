"""The simulated tracker, with rendered frames and the real detector in place of drawn noise."""

import random
from collections import deque
from collections.abc import Sequence

from drivers.trackers.tracker import TrackerFrame
from onboard.config.scenario import Scenario
from sim.camera.overhead import Motion, OverheadCamera
from sim.table.body import FloatingBody
from sim.table.faults import Faults
from sim.table.tracker import TrackerModel


class RenderedTracker(TrackerModel):
    """The simulated tracker whose poses come from rendered pictures.

    A frame is rendered when it falls due. If several have, as on a computer that is too slow for
    real time, only the newest is, so that the simulator never falls behind for good.
    """

    def __init__(self, scenario: Scenario, faults: Faults, rng: random.Random) -> None:
        super().__init__(scenario, faults, rng)
        self.camera = OverheadCamera(scenario, rng.getrandbits(64))
        self.camera.detector  # noqa: B018  (calibrate now, before any clock runs)
        self._motions: deque[list[Motion]] = deque()

    def deliver(self, now: float) -> list[TrackerFrame]:
        due = [(frame, self._motions.popleft()) for frame in super().deliver(now)]
        if not due:
            return []
        frame, motions = due[-1]
        seen = self.camera.find(self.camera.picture(frame.number, motions))
        return [frame._replace(bodies=self._report(seen))]

    def _observe(self, back_s: float, bodies: Sequence[FloatingBody]) -> tuple[()]:
        self._motions.append(
            [
                Motion(
                    body.position + body.velocity * back_s,
                    body.yaw_rad + body.rate_rad_s * back_s,
                    body.velocity,
                )
                for body in bodies
            ]
        )
        return ()
