"""Copy a log into today's format."""

from pathlib import Path

from groundstation.logs.reader import Log
from groundstation.logs.records import RunInfo
from groundstation.logs.topics import LOG_NAME
from groundstation.logs.writer import LogWriter


def convert_log(log: Log, path: Path) -> Path:
    """Write the copy at `path`, or in that folder: all of it or, raising InputError, nothing."""
    path = path / LOG_NAME if path.is_dir() else path
    # Damage shows only on reading, and the copy must declare it at its start.
    for _ in log.records():
        pass
    writer = LogWriter(path, log.info, log.complete)
    try:
        with writer:
            for record in log.records():
                if not isinstance(record, RunInfo):
                    writer.write(record)
    except BaseException:
        # Half a copy would pass for a short run, and would block the next attempt.
        path.unlink(missing_ok=True)
        raise
    return path
