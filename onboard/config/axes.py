"""Between a tracker's axes and the table's."""

import cmath

from drivers.trackers.tracker import TrackedBody, Vector3
from onboard.config.scenario import Scenario


class TrackerAxes:
    """The floor plane of a Y-up tracker is (x, −z): swapping y and z would mirror it.
    The table's origin and x axis lie in that plane, and each vehicle's marker in its own axes."""

    def __init__(self, scenario: Scenario) -> None:
        tracker = scenario.tracker
        self._y_up = tracker.up_axis == "y"
        self._mirrored = tracker.mirrored
        self._origin, self._turn = complex(*tracker.origin_m), cmath.rect(1.0, tracker.rotation_rad)
        self._markers = [
            (complex(*entry.marker[:2]), cmath.rect(1.0, entry.marker[2]))
            for entry in scenario.vehicle
        ]
        self._bodies = [scenario.body_of(i) for i in range(len(scenario.vehicle))]

    def to_table(self, index: int, body: TrackedBody) -> tuple[complex, float] | None:
        """The vehicle's position and yaw; None if the body points too steeply to give a heading."""
        forward = self._flatten(body.x_axis)
        if not abs(forward) > 0.2:
            return None
        offset, twist = self._markers[index]
        facing = self._reflect(forward / abs(forward) / self._turn) / twist
        place = self._reflect((self._flatten(body.position_m) - self._origin) / self._turn)
        position = place - offset * facing
        return position, cmath.phase(facing)

    def to_tracker(self, index: int, position: complex, yaw_rad: float) -> TrackedBody:
        offset, twist = self._markers[index]
        facing, body = cmath.rect(1.0, yaw_rad), self._bodies[index]
        place = self._raise(self._origin + self._reflect(position + offset * facing) * self._turn)
        forward = self._raise(self._reflect(facing * twist) * self._turn)
        if isinstance(body, str):
            # Named bodies need a number too; this one is clear of any that a file would give.
            return TrackedBody(30_000 + index, place, forward, body)
        return TrackedBody(body, place, forward)

    def _reflect(self, flat: complex) -> complex:
        return flat.conjugate() if self._mirrored else flat

    def _flatten(self, vector: Vector3) -> complex:
        return complex(vector[0], -vector[2] if self._y_up else vector[1])

    def _raise(self, flat: complex) -> Vector3:
        return (flat.real, 0.0, -flat.imag) if self._y_up else (flat.real, flat.imag, 0.0)
