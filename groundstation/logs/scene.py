"""Follow a log's records, and say what a viewer's 3D panel shows as they pass.

After a jump in time, a viewer has only the latest message of each topic. So every message holds
all of its topic, and what never changes is written once, on a topic of its own.
"""

import math
from collections.abc import Callable
from typing import Any

import msgspec

from groundstation.logs import foxglove as f
from groundstation.logs import shapes
from groundstation.logs.forms import to_json
from groundstation.logs.records import Pose, Poses, Record, Targets, Telemetry, Truth
from onboard.config.model import Model
from onboard.config.scenario import Scenario

TRANSFORMS, TABLE, HULLS = "/tf", "/scene/table", "/scene/hulls"
TARGETS, THRUST = "/scene/targets", "/scene/thrust"
SCENE_TOPICS: dict[str, type[f.Message]] = {
    TRANSFORMS: f.FrameTransforms,
    **dict.fromkeys((TABLE, HULLS, TARGETS, THRUST), f.SceneUpdate),
}

FRAME_S = 0.1
LEVELS = 20  # how many lengths a thrust arrow has
TRUTH_TIMEOUT_S = 1.0  # without the simulator's state for this long, the tracker's is drawn


class Scene:
    """Calls `draw(topic, time_ns, message)`. `time_ns` turns station time into the log's."""

    def __init__(
        self,
        scenario: Scenario,
        draw: Callable[[str, int, f.Message], None],
        time_ns: Callable[[float], int],
    ) -> None:
        self._scenario, self._draw, self._time_ns = scenario, draw, time_ns
        self._frames = {name: shapes.frame_of(name) for name in scenario.names}
        self._pins, self._silence_s = shapes.TargetPins(scenario), scenario.silence_timeout_s
        plumes = {key: _Plumes(model) for key, model in scenario.model.items()}
        self._plumes = {v.name: plumes[v.model] for v in scenario.vehicle if v.controlled}
        self._poses: dict[str, Pose] = {}
        self._telemetry: dict[str, Telemetry] = {}
        self._targets: list[tuple[float, float]] = []
        self._drawn_targets = self._targets
        self._drawn_thrust: list[Any] = []
        self._posed_s = self._drawn_s = self._truth_s = -math.inf

    def begin(self, t_s: float) -> None:
        time_ns, stamp = self._stamp(t_s)
        self._draw(TABLE, time_ns, f.SceneUpdate([shapes.table(self._scenario, stamp)]))
        self._draw(HULLS, time_ns, f.SceneUpdate(shapes.hulls(self._scenario, stamp)))

    def add(self, record: Record) -> None:
        if isinstance(record, Telemetry):
            self._telemetry[record.vehicle] = record
        elif isinstance(record, Poses):
            if record.t_s - self._truth_s > TRUTH_TIMEOUT_S:
                self._place(record)
        elif isinstance(record, Truth):
            self._place(record)
        elif isinstance(record, Targets):
            self._targets = record.points_m

    def end(self) -> None:
        """Draw the last poses, if they fell between two frames."""
        if self._posed_s != self._drawn_s:
            self._draw_frame()

    def _place(self, record: Poses | Truth) -> None:
        if not math.isfinite(record.t_s):
            return
        if isinstance(record, Truth):
            self._truth_s = record.t_s
        self._poses.update(record.vehicles)
        self._posed_s = record.t_s
        # In either direction, so that one wild time cannot freeze the picture.
        if abs(record.t_s - self._drawn_s) > 0.95 * FRAME_S:
            self._draw_frame()

    def _draw_frame(self) -> None:
        self._drawn_s = self._posed_s
        time_ns, stamp = self._stamp(self._posed_s)
        frames = self._frames
        transforms = [
            f.FrameTransform(
                stamp, shapes.TABLE, frames[name], f.Vector3(p.x_m, p.y_m), shapes.turned(p.yaw_rad)
            )
            for name, p in self._poses.items()
            if name in frames and math.isfinite(p.x_m + p.y_m + p.yaw_rad)
        ]
        if transforms:
            self._draw(TRANSFORMS, time_ns, f.FrameTransforms(transforms))
        if self._targets != self._drawn_targets:
            self._drawn_targets = self._targets
            self._draw(TARGETS, time_ns, f.SceneUpdate([self._pins.at(self._targets, stamp)]))
        self._draw_thrust(time_ns, stamp)

    def _draw_thrust(self, time_ns: int, stamp: f.Time) -> None:
        heard_s = self._posed_s - self._silence_s
        thrust = [
            (name, self._plumes[name].at(latest.thrust if latest.received_s > heard_s else ()))
            for name, latest in self._telemetry.items()
            if name in self._plumes
        ]
        if thrust != self._drawn_thrust:
            self._drawn_thrust = thrust
            entities = [
                f.Entity(stamp, self._frames[name], name, arrows) for name, arrows in thrust
            ]
            self._draw(THRUST, time_ns, f.SceneUpdate(entities))

    def _stamp(self, t_s: float) -> tuple[int, f.Time]:
        time_ns = self._time_ns(t_s)
        return time_ns, f.Time(*divmod(time_ns, 10**9))


class _Plumes:
    """Every arrow that a model's thrusters can show, encoded once, since a run draws so many."""

    def __init__(self, model: Model) -> None:
        self._arrows = [
            [
                msgspec.Raw(to_json(shapes.plume(model, thruster, step / LEVELS)))
                for step in range(LEVELS + 1)
            ]
            for thruster in model.thruster
        ]

    def at(self, levels: tuple[float, ...]) -> Any:
        return [
            arrows[math.ceil(level * LEVELS) if level < 1 else LEVELS]
            for arrows, level in zip(self._arrows, levels, strict=False)
            if level > 0
        ]
