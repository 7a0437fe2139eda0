"""Install the system libraries that Qt lacks here, if that is permitted without a password.

With --tests, also a virtual display. It never fails: whatever needs them says what is missing.
"""

import os
import shutil
import subprocess
import sys

from groundstation.console.availability import install_line, missing_packages


def as_root() -> list[str] | None:
    """What to put before a command to run it as root, or None if that is not permitted."""
    if os.geteuid() == 0:
        return []
    if shutil.which("sudo"):
        asked = subprocess.run(["sudo", "-n", "true"], capture_output=True)
        return None if asked.returncode else ["sudo", "-n"]
    return None


def main() -> None:
    uses = ["draw", "window", *(["test"] if "--tests" in sys.argv else [])]
    if not (missing := missing_packages(*uses)):
        return
    if shutil.which("apt-get") and (prefix := as_root()) is not None:
        print("Installing for the console:", *missing, flush=True)
        apt = [*prefix, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        for command in (["update"], ["install", "-y", "--no-install-recommends", *missing]):
            subprocess.run([*apt, *command], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    if missing := missing_packages(*uses):
        print(f"The console lacks system libraries. On Debian: {install_line(missing)}")


if __name__ == "__main__":
    main()
