"""The whole simulated lab, on its own clock. Everything random follows from the seed."""

import math
import random
from collections.abc import Sequence

from drivers.thrusters.board import Readings
from onboard.config.scenario import Fault, Scenario
from onboard.config.truth import true_lab
from sim.table.body import FloatingBody
from sim.table.faults import Faults
from sim.table.network import Network
from sim.table.path import Path
from sim.table.plumbing import Plumbing
from sim.table.referee import Referee
from sim.table.sensors import Sensors
from sim.table.starts import starting_poses
from sim.table.tracker import TrackerModel

MAX_STEP_S = 0.01
DEFAULT_PUSH = 0.2  # of the top speed, along +x


class Lab:
    """The lab as it truly is: `scenario` has the files' `[truth]` worked into it.

    A vehicle is parked, as with its air off, until the scenario starts or it opens a valve.
    """

    def __init__(self, files: Scenario, seed: int) -> None:
        truth = true_lab(files)
        self.scenario = scenario = truth.scenario
        self._seed = seed
        poses = starting_poses(scenario, self.random("starts"))
        models = [scenario.model_of(i) for i in range(len(poses))]
        self.bodies = [
            FloatingBody(model, scenario.table, pose, self.random(f"body {i}"))
            for i, (model, pose) in enumerate(zip(models, poses, strict=True))
        ]
        self.sensors = [
            Sensors(model, self.random(f"sensors {i}")) for i, model in enumerate(models)
        ]
        self.faults = Faults(scenario)
        self.tracker = _tracker(scenario, self.faults, self.random("tracker"))
        self.network = Network(scenario, self.faults, self.random("network"))
        self.referee = Referee(scenario, [body.radius_m for body in self.bodies])
        self.referee.check([body.position for body in self.bodies])
        self.now = 0.0
        self.start_s: float | None = None
        self.dead: set[int] = set()  # vehicles without power
        self._pushes: list[tuple[Fault, float]] = []  # with the share still to come
        self._floating: dict[int, FloatingBody] = {}
        self._plumbing = {i: Plumbing(models[i], truth.wiring[i]) for i in scenario.controlled}
        self._plumbing_due_s = math.inf
        self._tanks = {
            i: (models[i].supply.impulse_n_s or math.inf) / models[i].mass_kg
            for i in scenario.controlled
        }
        self._paths = [
            (body, Path(body.position, entry.path))
            for body, entry in zip(self.bodies, scenario.vehicle, strict=True)
            if entry.path
        ]

    def random(self, purpose: str) -> random.Random:
        """A stream of its own for each purpose, so that two laws meet the same lab."""
        return random.Random(f"{self._seed}/{purpose}")

    def start(self) -> None:
        """Begin the scenario now: everything floats, and paths and faults run."""
        self.start_s = self.now
        self._floating = {i: self.bodies[i] for i in self.scenario.controlled}
        for fault in self.scenario.fault:
            self.faults.schedule(fault, self.now + fault.at_s)

    def inject(self, fault: Fault) -> None:
        self.faults.schedule(fault, self.now + 2e-9)

    def command(self, index: int, levels: Sequence[float], bearing_open: bool = False) -> None:
        """Set one vehicle's outputs. One without power has them all shut."""
        plumbing = self._plumbing[index]
        if index in self.dead:
            levels, bearing_open = (0.0,) * len(levels), False
        if levels != plumbing.outputs or bearing_open != plumbing.bearing_open:
            plumbing.command(self.now, levels, bearing_open)
            self._plumbing_due_s = min(self._plumbing_due_s, plumbing.due_s)
            self._open_valves(index)

    def readings(self, index: int) -> Readings | None:
        sensors = self.sensors[index]
        return sensors.read(self.bodies[index]) if sensors.fitted else None

    def advance(self, until: float) -> None:
        while (left := until - self.now) > 1e-9:
            if (begun := self.faults.update(self.now)) is not None:
                self._faults_changed(begun)
            if self._plumbing_due_s <= self.now + 1e-7:
                self._advance_plumbing()
            # Rounded, so that equal steps share their cached coefficients.
            dt = round(min(left, MAX_STEP_S, self._plumbing_due_s - self.now), 9)
            if self._pushes:
                self._push(dt)
            self.now = until if left - dt < 1e-9 else self.now + dt
            for i, body in self._floating.items():
                body.advance(dt)
                if body.delta_v_m_s >= self._tanks[i]:
                    self._open_valves(i)
            if self.start_s is not None:
                for body, path in self._paths:
                    body.position, body.velocity = path.at(self.now - self.start_s)
            self.referee.check([body.position for body in self.bodies])
            self.tracker.expose(self.now, self.bodies)

    def _faults_changed(self, begun: list[Fault]) -> None:
        self._pushes += [(fault, 1.0) for fault in begun if fault.kind == "push"]
        self.dead = {i for i in self._plumbing if self.faults.on(i, "vehicle_failure")}
        for i, plumbing in self._plumbing.items():
            if i in self.dead:
                self.command(i, plumbing.outputs)
            self._open_valves(i)

    def _advance_plumbing(self) -> None:
        for i, plumbing in self._plumbing.items():
            if plumbing.due_s <= self.now + 1e-7:
                plumbing.advance(self.now)
                self.bodies[i].seated = plumbing.seated
                self._open_valves(i)
        self._plumbing_due_s = min(plumbing.due_s for plumbing in self._plumbing.values())

    def _push(self, dt: float) -> None:
        pushes, self._pushes = self._pushes, []
        for fault, left in pushes:
            assert fault.vehicle is not None
            index = self.scenario.names.index(fault.vehicle)
            body = self._floating[index] = self.bodies[index]
            share = min(dt / fault.duration_s, left) if fault.duration_s else left
            if share < left:
                self._pushes.append((fault, left - share))
            usual = 0.0 if fault.rate_rad_s else DEFAULT_PUSH * self.scenario.control.max_speed_m_s
            body.velocity += share * complex(*(fault.velocity_m_s or (usual, 0.0)))
            body.rate_rad_s += share * (fault.rate_rad_s or 0.0)

    def _open_valves(self, index: int) -> None:
        plumbing, body = self._plumbing[index], self.bodies[index]
        levels = plumbing.valves.levels
        if self.faults.active:
            levels = list(levels)
            for fault in self.faults.on(index, "thruster_stuck_on", "thruster_stuck_off"):
                k, leak = fault.thruster or 0, 1.0 if fault.level is None else fault.level
                stuck_on = fault.kind == "thruster_stuck_on"
                levels[k] = leak + (1 - leak) * levels[k] if stuck_on else 0.0
        if body.delta_v_m_s >= self._tanks[index]:
            levels = [0.0] * len(levels)
        body.open_valves(levels)
        if index not in self._floating and (any(levels) or plumbing.bearing_open):
            self._floating[index] = body


def _tracker(scenario: Scenario, faults: Faults, rng: random.Random) -> TrackerModel:
    if scenario.sim.render:
        from sim.camera.tracker import RenderedTracker  # only this needs OpenCV

        return RenderedTracker(scenario, faults, rng)
    return TrackerModel(scenario, faults, rng)
