"""Findings as rows of text, the same in the terminal and in the report."""

import math
from collections.abc import Iterator

from groundstation.lab.identify.findings import Findings

UNKNOWN = "not determined"
_FIGURES = (
    ("Acceleration per thruster", "accel_per_thruster_m_s2", 1000, "mm/s²"),
    ("Angular acceleration per thruster", "angular_accel_per_thruster_rad_s2", 1, "rad/s²"),
    ("Lag", "lag_s", 1000, "ms"),
    ("Dead time", "dead_time_s", 1000, "ms"),
    ("Pull of the table's tilt (x, y)", "tilt_m_s2", 1000, "mm/s²"),
    ("Drag", "drag_per_s", 1, "/s"),
    ("Yaw drag", "yaw_drag_per_s", 1, "/s"),
    ("Marker's angle", "marker_angle_rad", math.degrees(1), "degrees"),
    ("Marker from the centre of mass (x, y)", "marker_m", 1000, "mm"),
    ("Position noise", "position_noise_m", 1000, "mm"),
    ("Yaw noise", "yaw_noise_rad", 1000, "mrad"),
)


def with_sigma(value: float | None, sigma: float, scale: float = 1.0) -> str:
    """To the second digit of the σ."""
    if value is None:
        return UNKNOWN
    digits = min(max(1 - math.floor(math.log10(sigma * scale or 1e-9)), 0), 6)
    return f"{value * scale:z.{digits}f} ± {sigma * scale:.{digits}f}"


def figure_rows(found: Findings) -> Iterator[tuple[str, str, str]]:
    """Each figure's label, fitted value and configured value."""
    for label, key, scale, unit in _FIGURES:
        value, sigma, before = found[key], found["sigma"][key], found["configured"].get(key)
        pairs = zip(value, sigma, strict=True) if isinstance(value, list) else [(value, sigma)]
        text = ", ".join(with_sigma(*pair, scale) for pair in pairs)
        yield (
            label,
            text if value is None else f"{text} {unit}",
            "" if before is None else f"{before * scale:.3g} {unit}",
        )


def terminal_lines(found: Findings) -> Iterator[str]:
    yield "{vehicle} ({model}): {fitted_s:.0f} s fitted, from {source}".format(**found)
    for label, text, before in figure_rows(found):
        yield f"  {label:38} {text}" + (f" (configured: {before})" if before else "")
    shares = [
        f"{k}: "
        + (f"{each['strength']:.1%}" if each["determined"] else "weak" if each["weak"] else "?")
        for k, each in enumerate(found["thrusters"])
    ]
    yield f"  {'Thrusters, against the file':38} {', '.join(shares)}"
    yield (
        f"  {'Error 1 s ahead, on data left out':38} {1000 * found['prediction_rms_m']:.2f} mm RMS "
        f"(configured: {1000 * found['configured']['prediction_rms_m']:.2f} mm, "
        f"coasting: {1000 * found['coasting_prediction_rms_m']:.2f} mm)"
    )
    yield from (f"  Not determined. {sentence}" for sentence in found["undetermined"])
    yield from (f"  Warning. {sentence}" for sentence in found["warnings"])
