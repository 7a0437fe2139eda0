"""The identification report: what was fitted, what was not, and how well it predicts."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from groundstation.analysis import page
from groundstation.analysis.figures import GREY, INK, to_svg
from groundstation.analysis.study_page import chart
from groundstation.lab.identify.findings import Findings
from groundstation.lab.identify.identification import Identification
from groundstation.lab.identify.prediction import HORIZON_S, Prediction
from groundstation.lab.identify.vehicle_file import facility_lines
from groundstation.lab.identify.wording import figure_rows, with_sigma

_COLORS = {"Fitted": "#0072b2", "As configured": "#e69f00", "Coasting": GREY}
_MOST_POINTS = 500


def report(
    results: Sequence[tuple[Identification, Findings]], skipped: Mapping[str, str]
) -> page.Html:
    recording = results[0][0].recording
    origin = "Simulated data." if recording.simulated else "Data."
    return page.document(
        "Identification",
        page.tag("h1", "Identification"),
        page.banner(origin, f"From {recording.source}. Every ± is one σ."),
        *(page.banner(f"{name} was skipped:", why, "bad") for name, why in skipped.items()),
        *(_vehicle(result, found) for result, found in results),
    )


def _vehicle(result: Identification, found: Findings) -> page.Html:
    models = dict(zip(_COLORS, (result.fitted, result.configured, result.coasting), strict=True))
    unknown = found["undetermined"]
    return page.section(
        f"{found['vehicle']} ({found['model']})",
        *(page.banner("Warning.", sentence, "bad") for sentence in found["warnings"]),
        page.banner("The data does not determine:", "", "caution", unknown) if unknown else "",
        page.table(["", "Fitted", "Configured"], figure_rows(found)),
        page.note(
            "Motion shows only force per mass and torque per inertia. The lag also takes in any "
            "offset between the time stamps of poses and commands."
        ),
        page.tag("h3", "Thrusters"),
        page.table(
            [
                "Thruster",
                "Open (s)",
                "Strength (% of configured)",
                "Acceleration (mm/s²)",
                "Angular acceleration (rad/s²)",
                "Direction error (°)",
            ],
            (_thruster_row(k, each) for k, each in enumerate(found["thrusters"])),
        ),
        page.tag("h3", "Prediction on data left out of the fit"),
        page.table(
            [f"Error {HORIZON_S:g} s ahead", "Position, RMS (mm)", "Worst (mm)", "Yaw, RMS (mrad)"],
            (
                [name, *(f"{1000 * value:.2f}" for value in (p.rms_m, p.error_m.max(), p.rms_rad))]
                for name, p in models.items()
            ),
        ),
        page.note(
            f"{len(result.fitted.t)} predictions, each from the poses so far and the commands. "
            "Errors are against the measured pose, so they include the tracker's noise: "
            f"{1000 * math.sqrt(2) * found['position_noise_m']:.2f} mm RMS. "
            "Coasting ignores the commands."
        ),
        page.figure(
            to_svg(_errors(models)),
            "Position error in the parts left out, placed end to end",
            page.legend(_COLORS),
        ),
        page.figure(
            to_svg(_commands(result)), "Commands. The shaded parts were left out of the fit"
        ),
        page.folded("Values for other files", page.tag("pre", "\n".join(facility_lines(found)))),
    )


def _thruster_row(number: int, thruster: Findings) -> list[str]:
    scales = {
        "strength": 100.0,
        "accel_m_s2": 1000.0,
        "angular_accel_rad_s2": 1.0,
        "direction_rad": math.degrees(1),
    }
    cells = [with_sigma(thruster[key], thruster["sigma"][key], scales[key]) for key in scales]
    if not thruster["determined"]:
        cells[1:] = [""] * (len(cells) - 1)
    if thruster["weak"]:
        cells[0] += " (weak)"
    return [str(number), f"{thruster['open_s']:.1f}", *cells]


def _errors(models: Mapping[str, Prediction]) -> Figure:
    figure, axes = chart("Time in the flight (s)", "Error (mm)")
    t = next(iter(models.values())).t
    starts = np.flatnonzero(np.diff(t, prepend=-np.inf) > HORIZON_S)
    for name, prediction in reversed(list(models.items())):
        for part in np.split(np.arange(len(t)), starts[1:]):
            axes.plot(part, 1000 * prediction.error_m[part], color=_COLORS[name], linewidth=1)
    marked = starts[:: math.ceil(len(starts) / 12)]
    axes.set_xticks(marked, [f"{t[i]:.0f}" for i in marked])
    axes.grid(axis="x", color=GREY, linestyle="dotted")
    axes.set_ylim(bottom=0)
    return figure


def _commands(result: Identification) -> Figure:
    recording, whole = result.recording, result.split.whole
    count = recording.levels.shape[1]
    figure, axes = chart("Time (s)", "Thruster", 1.0 + 0.25 * count)
    span_s = whole[-1][1] - whole[0][0]
    edges = np.linspace(whole[0][0], whole[-1][1], min(int(span_s / 0.2), _MOST_POINTS))
    for k, total in enumerate(recording.open_s.T):
        duty = np.diff(np.interp(edges, recording.command_s, total)) / np.diff(edges)
        axes.stairs(k + 0.85 * duty, edges, baseline=k, fill=True, color=INK, linewidth=0)
    for start, end in result.split.left_out:
        axes.axvspan(start, end, color=_COLORS["Fitted"], alpha=0.15, linewidth=0)
    axes.set(yticks=range(count), ylim=(-0.1, count))
    return figure
