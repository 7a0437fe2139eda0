"""`hoverfleet decode`: what a tracker driver sees in a saved packet."""

from pathlib import Path
from typing import Annotated, Any

import typer

from drivers.errors import InputError
from groundstation.cli import options as o
from groundstation.cli.output import print_json

app = typer.Typer()
decode = typer.Typer(
    help="Show what a tracker driver sees in a saved packet.", no_args_is_help=True
)
app.add_typer(decode, name="decode")


@decode.command()
def dtrack(
    file: Annotated[Path, typer.Argument(help="One datagram.")], as_json: o.Json = False
) -> None:
    """Decode an ART DTrack datagram."""
    _show(decode_dtrack(file), as_json)


def _show(document: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(document)
        return
    print(f"frame {document['frame']}, tracked bodies: {len(document['bodies'])}")
    for body in document["bodies"]:
        x, y, z = body["position_m"]
        print(f"  id {body['id']}: ({x:.4f}, {y:.4f}, {z:.4f}) m, yaw {body['yaw_rad']:.4f} rad")


def decode_dtrack(path: Path) -> dict[str, Any]:
    """The frame number and tracked bodies, by wire id and in the tracker's own axes."""
    from drivers.textfile import read_text
    from drivers.trackers.dtrack_format import MAX_DATAGRAM, parse_dtrack

    text = read_text(path, 2 * MAX_DATAGRAM + 2)  # the largest datagram, saved as UTF-16
    try:
        frame = parse_dtrack(text.encode())
    except ValueError as error:
        raise InputError(f"{path}: is not a DTrack datagram: {error}") from None
    bodies = [
        {"id": body.id, "position_m": list(body.position_m), "yaw_rad": body.yaw_rad}
        for body in frame.bodies
    ]
    return {"frame": frame.number, "bodies": bodies}
