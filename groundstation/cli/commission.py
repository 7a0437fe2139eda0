"""`hoverfleet commission`."""

import shlex
import sys
from contextlib import ExitStack, closing
from typing import Annotated

import typer

from drivers.errors import InputError
from groundstation.cli import options as o
from groundstation.cli.output import print_json, say, stdout_kept_clean

app = typer.Typer()


@app.command()
def commission(
    scenario: o.ScenarioName,
    vehicle: Annotated[str, typer.Option(metavar="NAME", help="The one vehicle on the table.")],
    out: o.Out = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Rehearse in virtual time, against [truth].")
    ] = False,
    at: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="X Y", help="Where you put it, in metres. This shows a mirror."),
    ] = None,
    mirrored: Annotated[
        bool | None,
        typer.Option(
            "--mirrored/--not-mirrored",
            help="Say whether the tracker's frame is mirrored, if you know.",
            show_default=False,
        ),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before the first pulse.")] = False,
    wait: Annotated[
        float, typer.Option(metavar="S", min=0, help="How long to wait for the vehicle.")
    ] = 120.0,
    seed: o.Seed = 0,
    settings: o.Settings = None,
    as_json: o.Json = False,
) -> None:
    """Measure a vehicle by short pulses, and write corrected files."""
    from drivers.stopping import Stop
    from groundstation.analysis.run_files import claim_folder, unused
    from groundstation.lab.commission import files
    from groundstation.lab.commission.area import checked_place
    from groundstation.lab.commission.bench import Aborted, Bench, VirtualBench, live_bench
    from groundstation.lab.commission.correction import correct
    from groundstation.lab.commission.procedure import Procedure
    from groundstation.lab.commission.rig import Rig
    from groundstation.lab.commission.wording import findings_document, findings_text
    from onboard.config.files import locate
    from onboard.config.scenario import TruthSettings
    from onboard.validation.checks import controlled_index

    with stdout_kept_clean(), ExitStack() as stack:
        loaded = o.load(scenario, None, settings)
        index, believed = controlled_index(loaded, vehicle, "--vehicle"), loaded.believed()
        placed = None if at is None else checked_place(believed, index, complex(*at))
        folder = out or claim_folder(None, f"commission-{vehicle}")
        files.check_free(folder)
        log = unused(folder / "commission.mcap")
        bench: Bench
        if simulate:
            bench = stack.enter_context(closing(VirtualBench(loaded, index, seed, log, placed)))
            placed = bench.place
            say(f"Simulating {vehicle} alone, put at ({placed.real:.2f}, {placed.imag:.2f}) m.")
        else:
            bench = stack.enter_context(live_bench(believed, index, lambda: log, say))
        rig = Rig(bench, believed, index)
        try:
            rig.wait_until_ready(wait, say)
            if not (simulate or yes) and sys.stdin.isatty():
                where = "in the middle of the table" if at is None else f"at {at} m"
                say(f"Put {vehicle} at rest {where}, alone, and stand clear.")
                typer.confirm("It will move by itself. Begin?", default=True, abort=True, err=True)
                rig.wait_until_ready(wait, say)
            stop = stack.enter_context(Stop())
            rig.interruptions = lambda: stop.requests
            found = Procedure(rig, believed, index, say).run()
        except Aborted as reason:
            say(f"{vehicle} was not commissioned, and no files were corrected: {reason}.")
            raise typer.Exit(1) from None
        simulated = bench.status().simulated
        correction = correct(
            believed, index, found, mirrored=mirrored, placed=placed, simulated=simulated
        )
        corrected, text = correction.after, findings_text(correction)
        if simulated or loaded.truth != TruthSettings():
            corrected = files.keep_truth(loaded, corrected)
    # Shown first, so that a folder that cannot be written does not cost the result.
    print(f"\n{text}", file=sys.stderr if as_json else sys.stdout, flush=True)
    path = files.write_files(folder, corrected, locate("scenario", scenario).parent, text)
    try:
        with stdout_kept_clean():
            o.load(str(path), None, None)
    except InputError as error:
        say(f"The files are written, but the vehicle as it really is cannot fly them: {error}")
        raise typer.Exit(1) from None
    if as_json:
        print_json({**findings_document(correction), "scenario": str(path)})
    show = say if as_json else print
    show(f"The corrected files are in {folder}. Try:  hoverfleet run {shlex.quote(str(path))}")
    if not simulate:
        show("Copy them to every vehicle, and restart the station and the vehicles on them.")
