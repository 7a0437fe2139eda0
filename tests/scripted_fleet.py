"""A station whose vehicles are played by the test, which decides what each one answers."""

from flying import TRIANGLE, fleet, phase
from msgspec.structs import fields, replace

from drivers.links.link import EVERYONE
from groundstation.station.core import Inputs, Station
from onboard.protocol.messages import Ack, Command, Guard, Mode, Report, Verdict
from onboard.protocol.wire import decode, encode
from onboard.validation.load import load_scenario

START_ID, CLIENT = 77, "a client"
SCENARIO = load_scenario(
    "dssl-formation",
    overrides={
        "vehicle": fleet(TRIANGLE),
        "phase": [phase(shape="ring", radius_m=0.7)],
        "obstacle": [{"center_m": [1.2, 1.2], "radius_m": 0.1}],
    },
)
NAMES = SCENARIO.names
_BLANK = Report(**{field.name: 0 for field in fields(Report) if field.required})


def report(index, mode, **details):
    usual = {"boot_id": 100 + index, "guard": Guard.IDLE, "target": None, "levels": ()}
    return replace(_BLANK, mode=mode, **usual | details)


class ScriptedFleet:
    """Red, green and blue report the given modes. One whose mode is None has never joined."""

    def __init__(self, *modes, scenario=SCENARIO):
        self.station, self.now, self._count = Station(scenario, START_ID), 0.0, 0
        self.reports = {NAMES[i]: report(i, m) for i, m in enumerate(modes) if m is not None}
        self.records, self.replies, self.faults, self._commands = [], [], [], []
        self.wait(0.2)

    def step(self, **inputs):
        outputs = self.station.step(self.now, Inputs(**inputs))
        self.records += outputs.records
        self.faults += outputs.faults
        assert all(client == CLIENT for client, _ in outputs.replies)
        self.replies += [reply for _, reply in outputs.replies]
        for packet in outputs.packets:
            if isinstance(message := decode(packet.payload), Command):
                self._commands.append(
                    ("all" if packet.to == EVERYONE else NAMES[packet.to], message)
                )

    def wait(self, seconds):
        for _ in range(round(seconds / 0.1)):
            self.now, self._count = self.now + 0.1, self._count + 1
            reports = {n: replace(r, count=self._count % 256) for n, r in self.reports.items()}
            self.step(payloads=[(NAMES.index(n), encode(r)) for n, r in reports.items()])
        return self

    def change(self, name, **details):
        self.reports[name] = replace(self.reports[name], **details)
        return self.wait(0.2)

    def silence(self, *names):
        for name in names:
            del self.reports[name]
        return self.wait(SCENARIO.silence_timeout_s + 0.2)

    def join(self, name, mode=Mode.DISARMED, **details):
        self.reports[name] = report(NAMES.index(name), mode, **details)
        return self.wait(0.3)

    def ask(self, request):
        """The reply, if it comes at once. Earlier commands and replies are forgotten."""
        self._commands.clear()
        self.replies.clear()
        self.step(requests=[(CLIENT, replace(request, id=9))])
        return self.replies[-1] if self.replies else None

    def sent(self):
        """The commands since the last request or answer, by addressee."""
        return dict(self._commands)

    def told(self):
        return {to: command.action.name.lower() for to, command in self._commands}

    def answer(self, mode=None, verdict=Verdict.DONE, only=NAMES):
        """Those that are present answer their newest command. Returns the newest reply."""
        sent, acks = self.sent(), []
        self._commands.clear()
        for name, before in self.reports.items():
            if name in only and (command := sent.get(name) or sent.get("all")):
                after = self.reports[name] = before if mode is None else replace(before, mode=mode)
                ack = Ack(START_ID, command.sequence, verdict, after.mode, 0)
                acks.append((NAMES.index(name), encode(ack)))
        self.step(payloads=acks)
        return self.replies[-1] if self.replies else None

    def of(self, kind):
        return [record for record in self.records if isinstance(record, kind)]
