"""`hoverfleet calibrate camera`, and the sheets and photographs that it needs."""

import os
from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError
from groundstation.cli import options as o
from groundstation.cli.output import print_json, say

app = typer.Typer()


@app.command()
def camera(
    lens: Annotated[
        Path,
        typer.Option(help="Views of the board: a folder or a video. Or an earlier calibration."),
    ],
    table: Annotated[Path, typer.Option(help="A picture of the references on the table.")],
    point: Annotated[
        list[str], typer.Option(metavar="ID=X,Y", help="A reference's centre in metres. Give 4+.")
    ],
    marker_height: Annotated[
        float, typer.Option(metavar="M", help="Metres from the table up to the vehicles' markers.")
    ],
    out: Annotated[Path, typer.Option(help="The file to write.")] = Path("camera.toml"),
    as_json: o.Json = False,
) -> None:
    """Measure an overhead camera's lens and its view of the table."""
    from groundstation.lab.calibration.camera import calibrate_camera, parse_points, residual_lines
    from groundstation.station.realtime.camera_file import calibration_text

    _refuse_existing(out)
    calibration, residuals = calibrate_camera(lens, table, parse_points(point), marker_height)
    lines = residual_lines(residuals)
    _write(out, calibration_text(calibration, lines).encode())
    if as_json:
        print_json({"file": str(out), **residuals})
    (say if as_json else print)(
        "\n".join([*lines, f"Wrote {out}; name it in tracker.camera.calibration"])
    )


@app.command()
def camera_sheets(
    scenario: o.ScenarioName,
    out: Annotated[Path, typer.Option(help="The PDF to write.")] = Path("camera-sheets.pdf"),
    settings: o.Settings = None,
) -> None:
    """Write the vehicles' markers, the table's references and the lens's board, to print."""
    from groundstation.lab.calibration.camera_sheets import sheets_pdf

    _refuse_existing(out)
    _write(out, sheets_pdf(o.load(scenario, None, settings)))
    print(f"Wrote {out}; print it at 100% on matt paper")


@app.command()
def camera_photos(
    scenario: o.ScenarioName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Photos are added to this folder.")],
    count: Annotated[int, typer.Option(min=1, max=1000, help="How many to take.")] = 1,
    every: Annotated[float, typer.Option(metavar="S", help="Seconds before each.")] = 2.0,
    settings: o.Settings = None,
) -> None:
    """Take photographs with a scenario's camera and, once calibrated, show the poses in them."""
    from drivers.trackers.camera.pictures import encode_png
    from groundstation.analysis.run_files import unused
    from groundstation.lab.calibration.camera_photos import pose_lines, take_photos
    from groundstation.station.realtime.camera import load_detector, source_settings

    if not 0 <= every <= 600:
        raise InputError(f"--every {every:g}: expected 0 to 600 seconds")
    loaded, detector = o.load(scenario, None, settings), None
    try:
        detector = load_detector(loaded)
    except InputError as error:
        say(f"No poses will be shown: {error}")
    for image in take_photos(source_settings(loaded, detector), count, every):
        _write(path := unused(out / "photo.png"), encode_png(image))
        poses = pose_lines(loaded, detector, image) if detector else ()
        print(f"{path}: {image.shape[1]}×{image.shape[0]}", *poses, sep="\n  ", flush=True)


def _refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} already exists, and is never overwritten; choose another --out")


def _write(path: Path, data: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(data)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
