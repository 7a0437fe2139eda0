"""Commands that fly a whole simulated lab: demo, run and up."""

import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli import options as o
from groundstation.cli.output import conclude, say, stdout_kept_clean

app = typer.Typer()

Headless = Annotated[bool, typer.Option("--headless", help="Show nothing while flying.")]


@app.command()
def demo(duration: o.Duration = None, out: o.Out = None, headless: Headless = False) -> None:
    """Watch a simulated formation fly, until the console is closed."""
    _fly_live("dssl-formation", None, [], 0, duration, out, headless, as_json=False, is_demo=True)


@app.command()
def run(
    scenario: o.ScenarioName,
    law: o.Law = None,
    seed: o.Seed = 0,
    out: o.Out = None,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    duration: o.Duration = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
) -> None:
    """Fly a scenario in virtual time, as fast as possible."""
    from groundstation.analysis.run_files import LOG, claim_folder, finish_run
    from groundstation.simulated.run import simulate

    with stdout_kept_clean():
        loaded = o.load(scenario, law, settings, duration)
        folder = claim_folder(out, loaded.name)
        summary = simulate(loaded, seed, folder / LOG)
        finish_run(folder, summary, report)
    conclude(summary, folder, as_json)


@app.command()
def up(
    scenario: o.ScenarioName,
    link: Annotated[
        str | None, typer.Option(metavar="zmq|xbee", help="Default: the scenario's.")
    ] = None,
    headless: Headless = False,
    duration: o.Duration = None,
    law: o.Law = None,
    seed: o.Seed = 0,
    out: o.Out = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
) -> None:
    """Fly a scenario in real time, as separate processes."""
    settings = [*(settings or []), *([f"link.kind={link}"] if link else [])]
    _fly_live(scenario, law, settings, seed, duration, out, headless, as_json)


def _fly_live(
    source: str,
    law: str | None,
    settings: list[str],
    seed: int,
    duration_s: float | None,
    out: Path | None,
    headless: bool,
    as_json: bool,
    is_demo: bool = False,
) -> None:
    from drivers.stopping import Stop
    from groundstation.analysis.run_files import claim_folder, finish_from_log
    from groundstation.cli.terminal import TerminalView
    from groundstation.console.availability import why_unavailable
    from groundstation.console.process import ConsoleProcess
    from groundstation.simulated.processes import Processes
    from groundstation.simulated.supervise import Watcher, supervise

    began = time.perf_counter()
    with stdout_kept_clean(), Stop() as stop:
        scenario = o.load(source, law, settings, duration_s)
        folder = claim_folder(out, scenario.name)
        options = [
            *(f"--set={setting}" for setting in settings),
            *([f"--law={law}"] if law else []),
            f"--set=duration_s={scenario.duration_s}",
        ]
        no_console = None if headless else why_unavailable()
        if no_console:
            say(f"Using the terminal view, because {no_console}")
        endless = is_demo and not headless and not no_console and duration_s is None
        with Processes(scenario, source, options, seed, folder) as processes, ExitStack() as stack:
            processes.start(None if endless else scenario.duration_s)
            say(f"Simulating {scenario.name}; the station is at {processes.address}. Ctrl-C stops.")
            watcher: Watcher | None = None
            if no_console:
                watcher = stack.enter_context(TerminalView())
            elif not headless:
                # The user chose to run this law here, so the console may run it too.
                console = ConsoleProcess(processes.address, scenario.law, is_demo, say)
                watcher = stack.enter_context(console)
            failures = supervise(processes, scenario.name, stop, watcher, say)
        summary = finish_from_log(folder, time.perf_counter() - began, failures)
    conclude(summary, folder, as_json)
