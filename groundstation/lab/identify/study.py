"""Identify every vehicle of a flight, and write the results. Nothing is ever overwritten."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

from drivers.errors import InputError
from groundstation.analysis.run_files import claim_folder, write_new
from groundstation.lab.identify.findings import Findings, findings
from groundstation.lab.identify.identification import Identification, identify
from groundstation.lab.identify.recording import Recording, Span
from groundstation.lab.identify.trust import FOLDED, folded
from groundstation.lab.identify.vehicle_file import fitted_model, vehicle_toml

DOCUMENT, REPORT = "identification.json", "identification.html"


class Study:
    """Raises InputError only if no vehicle at all can be identified."""

    def __init__(self, recordings: Sequence[Recording], window: Span) -> None:
        self.results: list[tuple[Identification, Findings]] = []
        self.skipped: dict[str, str] = {}
        self._files: dict[str, str] = {}
        for recording in recordings:
            try:
                result = identify(recording, window)
            except InputError as error:
                is_folded = folded(recording.pose_s, recording.yaw_rad)
                self.skipped[recording.name] = FOLDED if is_folded else str(error)
                continue
            found: Findings = findings(result) | {"vehicle_file": None}
            self.results.append((result, found))
            try:
                self._files[recording.name] = vehicle_toml(fitted_model(result, found), found)
            except InputError as error:
                found["warnings"].append(f"There is no vehicle file, since {error}.")
        if not self.results:
            name, reason = next(iter(self.skipped.items()))
            who = f"{name}: " if len(recordings) > 1 else ""
            raise InputError(f"{recordings[0].source}: {who}{reason}")

    def document(self) -> Findings:
        """The first vehicle's findings, with everyone's under "vehicles"."""
        vehicles = {found["vehicle"]: found for _, found in self.results}
        return {**self.results[0][1], "vehicles": vehicles, "skipped": self.skipped}

    def write(self, out: Path | None) -> Path:
        """Into `out`, or a new folder under ./runs, which is returned."""
        # Imported late: matplotlib takes longer to load than a fit takes.
        from groundstation.lab.identify.report import report

        names = _file_names(list(self._files))
        folder = claim_folder(out, "identify", (DOCUMENT, REPORT, *names.values()))
        for _, found in self.results:
            if name := names.get(found["vehicle"]):
                write_new(folder / name, self._files[found["vehicle"]])
                found["vehicle_file"] = str(folder / name)
        write_new(folder / DOCUMENT, json.dumps(self.document(), indent=2) + "\n")
        write_new(folder / REPORT, report(self.results, self.skipped))
        return folder


def _file_names(vehicles: list[str]) -> dict[str, str]:
    """Safe and distinct, also where the file system ignores case."""
    names: dict[str, str] = {}
    for vehicle in vehicles:
        stem = re.sub(r"[^\w-]+", "_", vehicle)[:50]
        while f"{stem}.toml".casefold() in {name.casefold() for name in names.values()}:
            stem += "_"
        names[vehicle] = f"{stem}.toml"
    return names
