"""`hoverfleet orbit`: the orbital studies. The searches in `searches` are registered here too."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Annotated, Any

import typer

from groundstation.cli import options as o
from groundstation.cli import searches
from groundstation.cli import studies as s
from groundstation.cli.output import print_json

app = typer.Typer()
orbit = typer.Typer(help="Orbital studies: constellations and lattices.", no_args_is_help=True)
app.add_typer(orbit, name="orbit")


class Mode(StrEnum):
    """Whether targets are chosen in one place or by each satellite for itself."""

    central = "central"
    distributed = "distributed"


@orbit.command()
def constellation(
    case: Annotated[
        str, typer.Argument(metavar="CASE", help="equal, failure, two-types or a TOML file.")
    ],
    mode: Annotated[Mode | None, typer.Option(help="Where the selection runs.")] = None,
    delay: Annotated[
        float | None, typer.Option(metavar="S", help="Link delay. Implies distributed.")
    ] = None,
    loss: Annotated[
        float | None, typer.Option(help="Share of messages lost. Implies distributed.")
    ] = None,
    seed: o.Seed = 0,
    out: o.Out = None,
    report: s.Report = True,
    as_json: o.Json = False,
) -> None:
    """Share out longitudes on the geostationary ring, and phase to them."""
    from groundstation.analysis.run_files import REPORT, SUMMARY, claim_folder
    from groundstation.simulated.orbit.constellation import fly_constellation
    from groundstation.simulated.orbit.constellation_case import load_case

    chosen = mode or (Mode.distributed if delay or loss else None)
    given = {"mode": chosen and chosen.value, "delay_s": delay, "loss": loss}
    loaded = load_case(case, {key: value for key, value in given.items() if value is not None})
    folder = claim_folder(out, loaded.name, (SUMMARY, REPORT))
    run = fly_constellation(loaded, seed)
    summary = run.summary()
    s.write_summary(folder, summary)
    if report:
        from groundstation.analysis.page import save
        from groundstation.studies.orbit.constellation_report import constellation_report

        save(constellation_report(run, summary), folder / REPORT)
    s.conclude(summary, _constellation_lines(summary), folder, as_json)


@orbit.command()
def lattice(
    count: s.Count = None,
    orbit: s.Orbit = None,
    start: Annotated[
        str | None, typer.Option(help="cube (default), shell, offset-cube or offset-shell.")
    ] = None,
    outline: Annotated[
        str | None,
        typer.Option(help="circle (default), ellipse, triangle, square, hexagon or butterfly."),
    ] = None,
    steps: s.Steps = None,
    settings: o.Settings = None,
    seed: o.Seed = 0,
    out: o.Out = None,
    report: s.Report = True,
    as_json: o.Json = False,
) -> None:
    """Gather a swarm into a hexagonal lattice; by default 100 satellites in 9000 steps."""
    from groundstation.analysis.run_files import REPORT, SUMMARY, claim_folder, write_new
    from groundstation.simulated.orbit.lattice import fly_lattice

    given = {"count": count, "orbit": orbit, "start": start, "outline": outline, "steps": steps}
    study = s.load_study({}, settings, given)
    folder = claim_folder(out, f"lattice-{study.count}", ("positions.csv", SUMMARY, REPORT))
    with s.progress_bar() as bar:
        task = bar.add_task("Flying", total=study.steps)
        run = fly_lattice(study, seed, lambda done: bar.update(task, completed=done))
    summary = run.summary()
    write_new(folder / "positions.csv", run.positions_csv())
    s.write_summary(folder, summary)
    if report:
        from groundstation.analysis.page import save
        from groundstation.studies.orbit.lattice_report import lattice_report

        save(lattice_report(run, summary), folder / REPORT)
    lines = [
        "{count} satellites, orbit {orbit}, seed {seed}: {steps} steps, simulated",
        "  chi {chi_mean:.4f} mean, {chi_worst:.4f} worst; psi6 {psi6:.3f}, "
        "bond fraction {bond_fraction:.3f}, " + "not " * (not summary["connected"]) + "connected",
        "  closest approach {closest_approach_m:.0f} m, delta-v {delta_v_m_s:.1f} m/s a satellite",
    ]
    s.conclude(summary, [line.format_map(summary) for line in lines], folder, as_json)


@orbit.command()
def ellipse(log: o.LogPath, as_json: o.Json = False) -> None:
    """Compare an emulated free orbit on the table with the analytic one."""
    from groundstation.logs.reader import Log
    from groundstation.studies.orbit.free_orbit import deviations_m

    span_s, worst = deviations_m(Log(log))
    if as_json:
        print_json({"format": 1, "duration_s": span_s, "max_deviation_m": worst})
        return
    for name, distance_m in worst.items():
        print(f"{name}: within {1000 * distance_m:.1f} mm of the free orbit for {span_s:.0f} s")


orbit.command("search")(searches.search)
app.command("tune")(searches.tune)


def _constellation_lines(summary: Mapping[str, Any]) -> list[str]:
    error, gap = summary["final_error_deg"], summary["cost_gap"]
    lines = [
        "{case}, {mode} selection, seed {seed}: {days:.2f} days, simulated".format_map(summary)
    ]
    lines += [
        f"  satellite {name} failed at {spell['at_s']:.0f} s"
        for spell in summary["rounds"]
        for name in spell["failed"]
    ]
    lines += [
        f"  target {longitude:g} deg: {', '.join(names) or 'nobody'}"
        for longitude, names in zip(summary["targets_deg"], summary["assignment"], strict=True)
    ]
    figures = [
        "" if error is None else f"worst error {error:.3f} deg",
        f"delta-v {summary['delta_v_m_s']:.1f} m/s in all",
        "" if gap is None else f"cost {gap:.1%} above the exact assignment",
    ]
    return [*lines, "  " + ", ".join(filter(None, figures))]
