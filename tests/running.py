"""Run the real commands, and real labs of several processes."""

import json
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager

from waiting import wait_until

from groundstation.logs.records import Truth
from groundstation.simulated.processes import Processes
from groundstation.station import protocol as p
from groundstation.station.client import Client
from groundstation.station.launch import Launch
from onboard.config.load import parse_overrides
from onboard.validation.load import load_scenario

HOVERFLEET = [sys.executable, "-m", "groundstation"]


def hoverfleet(*arguments, code=0, cwd=None):
    done = subprocess.run(
        [*HOVERFLEET, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, timeout=170
    )
    assert done.returncode == code, done.stderr + done.stdout
    assert "Traceback" not in done.stderr
    return done


def hoverfleet_json(*arguments, code=0):
    return json.loads(hoverfleet(*arguments, "--json", code=code).stdout)


class Operator:
    """A client of a real station that keeps all that it hears."""

    def __init__(self, processes, client):
        self.processes, self.client, self.items = processes, client, []

    def until(self, condition, what="the condition", timeout_s=60):
        def check():
            self.items += self.client.poll(0.02)
            return self.client.status and condition()

        return wait_until(check, timeout_s, what)

    def ask(self, request):
        number = self.until(lambda: self.client.request(request), "the station")
        return self.until(lambda: self.last(p.Reply, id=number), "a reply")

    def launch(self):
        launch = Launch("test")

        def started():
            if request := not launch.done(self.client.status) and launch.request(
                self.client.status
            ):
                self.client.request(request)
            return self.modes == {"active"}

        self.until(started, "the fleet to fly")

    def last(self, kind, /, **fields):
        found = (item for item in reversed(self.items) if isinstance(item, kind))
        return next((i for i in found if all(getattr(i, k) == v for k, v in fields.items())), None)

    @property
    def modes(self):
        return {state.mode for state in self.client.status.vehicles.values() if state.connected}

    @property
    def clean(self):
        truth = self.last(Truth)
        return truth.contacts == truth.edge_violations == 0


@contextmanager
def live_lab(source, folder, *settings, keys=None):
    scenario = load_scenario(source, overrides=parse_overrides(settings))
    options = [f"--set={setting}" for setting in settings]
    with ExitStack() as stack:
        processes = stack.enter_context(Processes(scenario, str(source), options, 0, folder))
        if keys:
            processes.override("security.keys", str(keys.folder))
        processes.start(None)
        yield Operator(
            processes, stack.enter_context(closing(Client(processes.address, keys=keys)))
        )
