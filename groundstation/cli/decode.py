"""`hoverfleet decode`: what a tracker driver sees in a saved packet."""

from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.textfile import read_text
from drivers.trackers.dtrack_format import MAX_DATAGRAM, parse_dtrack


def decode_dtrack(path: Path) -> dict[str, Any]:
    """The frame number and tracked bodies, by wire id and in the tracker's own axes."""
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
