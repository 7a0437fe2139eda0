"""Read poses and valve commands from the files that trackers, ROS and other labs write."""

from groundstation.lab.posefile.reading import Reading
from groundstation.lab.posefile.samples import Samples
from groundstation.lab.posefile.source import (
    check_columns,
    choose_body,
    open_file,
    read_commands,
    read_track,
)
from groundstation.lab.posefile.track import Track

__all__ = [
    "Reading",
    "Samples",
    "Track",
    "check_columns",
    "choose_body",
    "open_file",
    "read_commands",
    "read_track",
]
