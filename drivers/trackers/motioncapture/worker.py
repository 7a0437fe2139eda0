"""The process that holds the `motioncapture` library, and writes a JSON line for each frame.

    [monotonic seconds, {name: [x, y, z, qx, qy, qz, qw]}]    or, before it gives up,    "reason"

The library can hang for ever while it holds the interpreter's lock, where no Python thread or
signal handler runs. The fault handler's timer needs no lock, so that is what ends this process.
"""

import faulthandler
import json
import os
import sys
import time
from typing import TextIO


def stream(system: str, options: dict[str, str], timeout_s: float, out: TextIO) -> None:
    import motioncapture

    faulthandler.dump_traceback_later(timeout_s, exit=True)
    source, wound_s = motioncapture.connect(system, options), -timeout_s
    while True:
        source.waitForNextFrame()
        now_s, poses = time.monotonic(), {}
        for name, body in source.rigidBodies.items():
            turn = body.rotation
            poses[name] = [*map(float, body.position), turn.x, turn.y, turn.z, turn.w]
        print(json.dumps([now_s, poses]), file=out, flush=True)  # fails once the station is gone
        if now_s - wound_s > timeout_s / 10:
            wound_s = now_s
            faulthandler.dump_traceback_later(timeout_s, exit=True)


def main() -> None:
    out = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # the vendors' code prints
    system, options, timeout_s = json.loads(sys.argv[1])
    try:
        stream(system, options, timeout_s, out)
    except Exception as error:
        print(json.dumps(str(error) or type(error).__name__), file=out, flush=True)
    finally:
        os._exit(1)  # the library's destructors can hang too


if __name__ == "__main__":
    main()
