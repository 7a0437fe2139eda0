"""Listen to the tracker: its rate, the bodies that it sees, and their noise."""

import itertools
import math
import statistics
import time
from collections.abc import Iterator, Sequence
from contextlib import closing

from drivers.trackers.tracker import TrackedBody, TrackerFrame
from drivers.waiting import wait_readable
from groundstation.lab.preflight.finding import Finding
from groundstation.station.plausibility import Plausibility
from groundstation.station.realtime.trackers import fastest_rate_hz, open_tracker
from onboard.config.axes import TrackerAxes
from onboard.config.scenario import Scenario

_FIRST_FRAME_S = 3.0
_RATE_TOLERANCE, _VISIBLE_SHARE, _NOISE_FACTOR = 0.2, 0.9, 2.0


def check_tracker(scenario: Scenario, listen_s: float) -> Iterator[Finding]:
    arrivals: list[tuple[float, TrackerFrame]] = []
    with closing(open_tracker(scenario)) as tracker:
        deadline = time.monotonic() + listen_s + _FIRST_FRAME_S
        while time.monotonic() < (arrivals[0][0] + listen_s if arrivals else deadline):
            wait_readable(tracker.waitables(), 0.01)
            arrivals += [(time.monotonic(), frame) for frame in tracker.receive()]
        problem = tracker.problem
        malformed = tracker.malformed
    if len(arrivals) < 2:
        detail = problem or f"no frames from the {scenario.tracker.kind} tracker"
        if malformed:
            detail += f", but {malformed} packets of something else"
        mend = "start its streaming, and check tracker.kind, tracker.address and the firewall"
        yield Finding("tracker", False, detail, mend)
        return
    yield from judge_frames(scenario, arrivals)


def judge_frames(
    scenario: Scenario, arrivals: Sequence[tuple[float, TrackerFrame]]
) -> Iterator[Finding]:
    (first_s, first), (last_s, last) = arrivals[0], arrivals[-1]
    if first.stamp_s is not None and last.stamp_s is not None:
        first_s, last_s = first.stamp_s, last.stamp_s
    rate_hz, expected_hz = (
        (len(arrivals) - 1) / max(last_s - first_s, 1e-6),
        scenario.tracker.rate_hz,
    )
    fastest_hz, detail = (
        fastest_rate_hz(scenario),
        f"{rate_hz:.0f} Hz, configured as {expected_hz:g}",
    )
    if expected_hz > fastest_hz:
        detail += f"; its library polls at {fastest_hz:g} Hz"
    yield Finding(
        "tracker rate",
        abs(min(rate_hz, fastest_hz) / min(expected_hz, fastest_hz) - 1) <= _RATE_TOLERANCE,
        detail,
        f"set tracker.rate_hz = {rate_hz:.0f}, or find where frames are lost",
    )
    bodies = [body for _, frame in arrivals for body in frame.bodies]
    seen = (
        ", ".join(sorted({f"{b.id} ({b.name})" if b.name else str(b.id) for b in bodies})) or "none"
    )
    plausibility, tracks = Plausibility(scenario), []
    for index in range(len(scenario.names)):
        tracks.append([body for body in bodies if scenario.body_of(index) in (body.id, body.name)])
        for body in tracks[index]:
            plausibility.take(index, body)
    for index, (name, own) in enumerate(zip(scenario.names, tracks, strict=True)):
        if objection := plausibility.objection(index):
            yield Finding(f"body of {name}", False, *objection)
        elif not own:
            wanted = scenario.body_of(index)
            detail = f"body {wanted!r} is not tracked; the tracker sees: {seen}"
            yield Finding(
                f"body of {name}",
                False,
                detail,
                f"uncover its markers, or set vehicle[{index}].body",
            )
        else:
            yield _judge_body(scenario, index, own, len(own) / len(arrivals))


def _judge_body(scenario: Scenario, index: int, bodies: list[TrackedBody], share: float) -> Finding:
    check, axes = f"body of {scenario.names[index]}", TrackerAxes(scenario)
    poses = [pose for body in bodies if (pose := axes.to_table(index, body))]
    position, yaw = poses[-1]
    detail = f"at ({position.real:.3f}, {position.imag:.3f}) m, yaw {yaw:.2f} rad"
    detail += f", in {share:.0%} of frames"
    width, height = scenario.table.size_m
    if abs(position.real) > width / 2 or abs(position.imag) > height / 2:
        mend = "set tracker.origin_m, rotation_rad and up_axis"
        return Finding(check, False, f"{detail}: off the table", mend)
    if share < _VISIBLE_SHARE:
        return Finding(check, False, detail, "clear the cameras' view, or add markers")
    # Second differences leave out steady motion. Their median size is σ·√(12·ln 2).
    places = [place for place, _ in poses]
    steps = [b - a for a, b in itertools.pairwise(places)]
    bends = [abs(b - a) for a, b in itertools.pairwise(steps)] or [0.0]
    noise_m = statistics.median(bends) / math.sqrt(12 * math.log(2))
    return Finding(
        check,
        noise_m <= _NOISE_FACTOR * max(scenario.tracker.position_noise_m, 1e-4),
        f"{detail}, noise {1000 * noise_m:.2g} mm",
        f"set tracker.position_noise_m = {noise_m:.2g}, or recalibrate the tracker",
    )
