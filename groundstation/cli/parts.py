"""Commands that run one part of a lab: station and sim."""

import shlex
import time
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

import typer

from groundstation.cli import options as o
from groundstation.cli.output import conclude, say, stdout_kept_clean

if TYPE_CHECKING:
    from groundstation.logs.records import Record

app = typer.Typer()


@app.command()
def station(
    scenario: o.ScenarioName,
    law: o.Law = None,
    out: o.Out = None,
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Stop this long after the start.")
    ] = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
    seed: Annotated[int | None, typer.Option(hidden=True)] = None,
    supervised: o.Supervised = False,
) -> None:
    """Run the station until Ctrl-C. It never arms by itself."""
    from drivers.stopping import Stop
    from groundstation.analysis.run_files import LOG, claim_folder, finish_from_log
    from groundstation.station.realtime.shell import StationShell
    from onboard.validation.radio_budget import radio_budget

    began = time.perf_counter()
    with stdout_kept_clean(), Stop(supervised) as stop:
        loaded = o.load(scenario, law, settings, duration)
        with closing(
            StationShell(loaded, lambda: claim_folder(out, loaded.name) / LOG, seed)
        ) as shell:
            if not supervised:
                say(f"The station is at {loaded.station.address}, recording to {shell.log_path}.")
                say("Ctrl-C brakes the fleet and disarms it; a second Ctrl-C disarms at once.")
                if loaded.link.kind == "xbee":
                    say(f"On the radios, {radio_budget(loaded).describe()}.")
                shell.listener = _narrate
            shell.serve(stop, duration, brake=not supervised)
        if problem := shell.writer.problem:
            say(f"warning: recording: {problem}")
        if supervised:
            return
        summary = finish_from_log(shell.log_path.parent, time.perf_counter() - began, [])
    conclude(summary, shell.log_path.parent, as_json)


@app.command()
def sim(
    scenario: o.ScenarioName,
    seed: o.Seed = 0,
    law: Annotated[str | None, typer.Option(hidden=True)] = None,
    settings: o.Settings = None,
    supervised: o.Supervised = False,
) -> None:
    """Stand in for the table and all its devices, until Ctrl-C."""
    from drivers.stopping import Stop
    from groundstation.simulated.realtime import SimulatorShell

    with Stop(supervised) as stop:
        loaded = o.load(scenario, law, settings)
        with closing(SimulatorShell(loaded, seed)) as shell:
            if not supervised:
                by_radio = loaded.link.kind == "xbee"
                medium = "radios" if by_radio else "network"
                say(f"Simulating. Start each vehicle through the simulated {medium}:")
                shared = [f"--set={setting}" for setting in settings or []]
                for i in loaded.controlled:
                    own = [f"--vehicle={loaded.names[i]}"]
                    if not by_radio:
                        own.append(f"--set=link.address={loaded.sim.link_address}")
                    say("  " + shlex.join(["hoverfleet-onboard", scenario, *shared, *own]))
            shell.serve(stop, early=not supervised)


def _narrate(record: "Record") -> None:
    from groundstation.cli.terminal import headline

    if line := headline(record):
        say(line)
