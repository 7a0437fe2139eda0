"""`hoverfleet decode`: what Hoverfleet sees in a saved packet, or in a file of poses."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from drivers.errors import InputError
from groundstation.cli import options as o
from groundstation.cli import pose_options as p
from groundstation.cli.output import print_json, say

if TYPE_CHECKING:
    from drivers.trackers.tracker import TrackedBody

_MAX_CAPTURE_BYTES = 100_000_000

app = typer.Typer()
decode = typer.Typer(
    help="Show what Hoverfleet sees in a saved packet or a pose file.", no_args_is_help=True
)
app.add_typer(decode, name="decode")


@decode.command()
def dtrack(
    file: Annotated[Path, typer.Argument(help="One datagram.")], as_json: o.Json = False
) -> None:
    """Decode an ART DTrack datagram."""
    _show(decode_dtrack(file), as_json)


@decode.command()
def natnet(
    file: Annotated[Path, typer.Argument(help="One datagram, or several end to end.")],
    version: Annotated[
        str | None,
        typer.Option(metavar="V", help="NatNet's, 2.7 to 4.5. Default: the one that fits."),
    ] = None,
    index: Annotated[int, typer.Option(min=0, help="Which of several frames, from 0.")] = 0,
    as_json: o.Json = False,
) -> None:
    """Decode an OptiTrack NatNet frame."""
    _show(decode_natnet(file, version, index), as_json)


@decode.command()
def poses(
    file: Annotated[
        Path, typer.Argument(help="From Motive, Vicon, Qualisys, TUM or ROS, or a plain table.")
    ],
    body: p.Body = None,
    column: p.Columns = None,
    up_axis: p.UpAxis = None,
    length_unit: p.LengthUnit = None,
    rotation: p.Rotation = None,
    rate: p.Rate = None,
    as_json: o.Json = False,
) -> None:
    """Read a file of poses as `identify` does: time, x, y and yaw on the floor."""
    from groundstation.lab import posefile

    reading = posefile.Reading(column or (), up_axis, length_unit, rotation, rate)
    source = posefile.open_file(file, reading)
    posefile.check_columns([source], reading)
    if body is None and len(source.bodies) > 1:
        body = source.bodies[0]
        say(f"warning: {file} holds several bodies; this is {body!r}, and --body chooses another")
    track = posefile.read_track(source, posefile.choose_body(source, body))
    for warning in track.warnings:
        say(f"warning: {warning}")
    t, values = track.poses.t, track.poses.values
    if as_json:
        print_json(
            {
                "format": source.format,
                "bodies": source.bodies,
                "body": track.body,
                "up_axis": track.up_axis,
                "lost": track.lost,
                "rows": [[s, *row] for s, row in zip(t.tolist(), values.tolist(), strict=True)],
            }
        )
        return
    print(f"{source.format}, {track.up_axis} up; bodies: {', '.join(source.bodies)}")
    print(f"{track.body}: {len(t)} poses, {track.lost} lost, time from {track.poses.clock}")
    for label, row in (("first", 0), ("last", -1)):
        x, y, yaw = values[row]
        print(f"  {label:5} at {t[row]:.3f} s: ({x:.4f}, {y:.4f}) m, yaw {yaw:.4f} rad")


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
    from drivers.trackers.dtrack.datagram import MAX_DATAGRAM, parse_dtrack

    text = read_text(path, 2 * MAX_DATAGRAM + 2)  # the largest datagram, saved as UTF-16
    try:
        frame = parse_dtrack(text.encode())
    except ValueError as error:
        raise InputError(f"{path}: is not a DTrack datagram: {error}") from None
    return _document(frame.number, frame.bodies)


def decode_natnet(path: Path, version: str | None = None, index: int = 0) -> dict[str, Any]:
    """The frame number and tracked bodies, by streaming id and in Motive's own axes."""
    from drivers.textfile import read_bytes
    from drivers.trackers.natnet.file import saved_frame
    from drivers.trackers.natnet.packet import parse_version

    try:
        layout = None if version is None else parse_version(version)
    except ValueError as error:
        raise InputError(f"--version: {error}") from None
    try:
        frame = saved_frame(read_bytes(path, _MAX_CAPTURE_BYTES), layout, index)
    except ValueError as error:
        raise InputError(f"{path}: no NatNet frame to show: {error}") from None
    return _document(frame.number, frame.bodies)


def _document(number: int, bodies: "tuple[TrackedBody, ...]") -> dict[str, Any]:
    return {
        "frame": number,
        "bodies": [
            {"id": body.id, "position_m": list(body.position_m), "yaw_rad": body.yaw_rad}
            for body in bodies
        ],
    }
