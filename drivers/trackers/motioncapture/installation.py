"""Why the package that a system needs cannot be imported, and what would help."""

import importlib.metadata
import importlib.util
import platform
import sys

_ELSEWHERE = "build it from its source, or run the station on x86-64 Linux"


def missing_package(system: str) -> str | None:
    """None if the package is there."""
    if system == "qualisys":
        found = importlib.util.find_spec("qtm_rt")
        return None if found else "qualisys needs the vendor's package: pip install qtm-rt"
    if importlib.util.find_spec("motioncapture"):
        return None
    needs, python = f"{system} needs the motioncapture package", "{}.{}".format(*sys.version_info)
    try:
        installed = importlib.metadata.distribution("motioncapture")
    except importlib.metadata.PackageNotFoundError:
        pass
    else:
        held = [f.name for f in installed.files or () if f.name.startswith("motioncapture.")]
        return (
            f"{needs}. Version {installed.version} is installed, but holds nothing that Python "
            f"{python} can load ({', '.join(held) or 'no extension'}), so installing it again will "
            f"not help. Use the Python that its file names (314 is 3.14), {_ELSEWHERE}"
        )
    if sys.platform == "linux" and platform.machine() != "x86_64":
        return f"{needs}, which has no wheel for Linux on {platform.machine()}: {_ELSEWHERE}"
    advice = f"{needs}: pip install 'hoverfleet[mocap]'"
    if sys.platform != "linux" and sys.version_info < (3, 14):
        advice += ". On Windows and macOS, its version 1.1 loads only in Python 3.14"
    return advice
