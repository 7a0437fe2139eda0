"""A simulated lab that a test can command and inspect, in virtual time."""

from msgspec.structs import replace

from groundstation.logs.records import AlarmState
from groundstation.simulated.virtual import VirtualLab
from onboard.config.scenario import Fault
from onboard.validation.load import load_scenario

TRIANGLE = {"red": (0.7, 0.0, 0.3), "green": (-0.35, 0.606, 2.0), "blue": (-0.35, -0.606, -1.0)}


def fleet(starts, model="dssl"):
    return [{"name": name, "model": model, "start": list(start)} for name, start in starts.items()]


def phase(at_s=0, **formation):
    return {"at_s": at_s, "formation": formation}


def listed(*points):
    return [phase(shape="points", points_m=[list(point) for point in points], assign="listed")]


class Flight(VirtualLab):
    """By default three vehicles that start on their targets."""

    def __init__(self, base="dssl-formation", seed=0, law=None, **overrides):
        overrides = {key.replace("__", "."): value for key, value in overrides.items()}
        if base == "dssl-formation":
            home = {"vehicle": fleet(TRIANGLE), "phase": [phase(shape="ring", radius_m=0.7)]}
            overrides = home | overrides
        self.records = []
        scenario = load_scenario(base, law=law, overrides=overrides)
        super().__init__(scenario, seed, self.records.append)

    def fly(self, seconds):
        self.run_until(self.now + seconds)
        return self

    def launched(self, seconds=0.0):
        self.launch()
        return self.fly(seconds)

    def until(self, condition, within_s):
        """Step until `condition()`, and return how long that took."""
        began = self.now
        while not condition():
            assert self.now - began < within_s, f"not within {within_s} s"
            self.step()
        return self.now - began

    def ask(self, request):
        self.replies.clear()
        self.requests.append(("test", replace(request, id=1)))
        self.until(lambda: self.replies, 5)
        return self.replies.pop()

    def do(self, request):
        reply = self.ask(request)
        assert reply.error is None, reply.error
        return reply

    def inject(self, kind, vehicle=None, **details):
        self.lab.inject(Fault(kind=kind, vehicle=vehicle, **details))

    def body(self, name):
        return self.lab.bodies[self.scenario.names.index(name)]

    def vehicle(self, name):
        return self.vehicles[self.scenario.names.index(name)]

    def mode(self, name):
        return self.vehicle(name).modes.mode.name.lower()

    @property
    def modes(self):
        return {vehicle.modes.mode.name.lower() for vehicle in self.vehicles.values()}

    @property
    def spent(self):
        """Grows whenever any valve on the table is open."""
        return sum(body.delta_v_m_s for body in self.lab.bodies)

    @property
    def error_m(self):
        """The farthest that any target is from its nearest vehicle."""
        targets = self.station.mission.formation.positions(self.now)
        return max(min(abs(t - body.position) for body in self.lab.bodies) for t in targets)

    @property
    def clean(self):
        return self.lab.referee.contacts == self.lab.referee.edge_violations == 0

    @property
    def alarms(self):
        """The text of every alarm raised so far, by kind and vehicle."""
        return {(r.kind, r.vehicle): r.text for r in self.of(AlarmState)}

    def of(self, kind):
        return [record for record in self.records if isinstance(record, kind)]
