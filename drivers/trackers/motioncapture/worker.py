"""The process that holds a tracker's library, and writes what it gives to standard output."""

import json
import os
import sys

from drivers.trackers.motioncapture.output import Output


def main() -> None:
    system, options, timeout_s = json.loads(sys.argv[1])
    out = Output(os.fdopen(os.dup(1), "w"), timeout_s)
    os.dup2(2, 1)  # the vendors' code prints
    try:
        if system == "qualisys":
            from drivers.trackers.motioncapture import qualisys

            qualisys.stream(options, out)
        else:
            from drivers.trackers.motioncapture import library

            library.stream(system, options, out)
    except Exception as error:
        out.problem(str(error) or type(error).__name__)
    finally:
        os._exit(1)  # the library's destructors can hang too


if __name__ == "__main__":
    main()
