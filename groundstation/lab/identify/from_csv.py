"""A recording from another stack's files of poses and valves."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from drivers.errors import InputError
from groundstation.lab import posefile
from groundstation.lab.identify.recording import Recording
from groundstation.lab.posefile import Reading
from onboard.validation.load import load_model

_SAME_CLOCK_S = 0.1  # more than a message takes to reach a recorder


def read_recording(
    poses: Path,
    thrust: Path | None,
    vehicle: str,
    columns: Sequence[str] = (),
    name: str | None = None,
    *,
    body: str | None = None,
    reading: Reading | None = None,
    thrust_offset_s: float = 0.0,
) -> Recording:
    """Without `thrust`, the valves are in the file of poses. `vehicle` is a preset or file, and
    `columns` are OURS=THEIRS options. `name` chooses the rows of a `vehicle` column, and the body
    unless `body` does. Raises InputError."""
    model = load_model(vehicle)
    if not (count := len(model.thruster)):
        raise InputError(f"the vehicle {vehicle} has no thrusters")
    reading = reading or Reading()
    reading = replace(reading, columns=[*reading.columns, *columns])
    thrust = thrust or poses
    sources = [posefile.open_file(path, reading, count) for path in dict.fromkeys((poses, thrust))]
    posefile.check_columns(sources, reading)
    chosen = posefile.choose_body(sources[0], body or name, "--body or --name")
    track = posefile.read_track(sources[0], chosen)
    seen = track.poses
    told = posefile.read_commands(sources[-1], count, name or body, len(sources) == 1)
    warnings = [*track.warnings]
    if track.lost:
        warnings.append(
            f"Lost frames in {poses.name} (blank, zero or repeated), skipped: {track.lost}."
        )
    if seen.to_recorder_s is not None and told.to_recorder_s is not None:
        apart_s = told.to_recorder_s - seen.to_recorder_s
        if abs(apart_s) > _SAME_CLOCK_S and not thrust_offset_s:
            thrust_offset_s = apart_s
            warnings.append(
                f"The stamps of poses and valves are {abs(apart_s):.2f} s apart on the recorder's "
                "clock, and were moved together."
            )
    # Unix times would leave too few digits for the fit, and make no sense on a plot.
    first_s = seen.origin_s + float(seen.t[0])
    origin_s = first_s if abs(first_s) > 1e6 else 0.0
    pose_s = seen.t + (seen.origin_s - origin_s)
    command_s = told.t + (told.origin_s - origin_s + thrust_offset_s)
    if pose_s[-1] <= command_s[0] or command_s[-1] <= pose_s[0]:
        first, last, opened, closed = (
            t[i] + origin_s for t in (pose_s, command_s) for i in (0, -1)
        )
        raise InputError(
            f"the poses in {poses} cover {first:.1f} to {last:.1f} s, but the valves in {thrust} "
            f"cover {opened:.1f} to {closed:.1f} s; both must be on one clock. If they began "
            f"together, add --thrust-offset {first - opened + thrust_offset_s:.3f}"
        )
    return Recording(
        name=name or "vehicle",
        model_name=Path(vehicle).stem,
        model=model,
        source=" and ".join(
            dict.fromkeys(f"{each.path.name} (time from {each.clock})" for each in (seen, told))
        ),
        pose_s=pose_s,
        position=seen.values[:, 0] + 1j * seen.values[:, 1],
        yaw_rad=seen.values[:, 2],
        command_s=command_s,
        levels=told.values,
        spans=[(float(command_s[0]), float(command_s[-1]))],
        warnings=tuple(warnings),
    )
