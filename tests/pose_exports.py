"""One motion, written as each tracker and ROS tool writes it."""

import numpy as np
from scipy.spatial.transform import Rotation

RATE_HZ, EPOCH_S = 50, 1_700_000_000
T = np.arange(40) / RATE_HZ
# The yaw passes 90° and 180°, where Euler angles fold and wrap.
TRUTH = np.column_stack([T, 0.5 + 0.3 * T, -0.2 - 0.4 * T, np.angle(np.exp(1j * (1 + 3.5 * T)))])
OTHER = TRUTH * [1, 2, -1, -1]
_Y_UP = Rotation.from_euler("x", -90, degrees=True)


def spatial(rows=TRUTH, up="z"):
    """Positions and rotations of a body that is rolled and pitched a little."""
    place = np.column_stack([rows[:, 1:3], np.full(len(rows), 0.55)])
    turn = Rotation.from_euler("ZYX", [[yaw, 0.03, -0.02] for yaw in rows[:, 3]])
    return (_Y_UP.apply(place), _Y_UP * turn * _Y_UP.inv()) if up == "y" else (place, turn)


def euler(turn, order):
    """In degrees, as columns x, y and z."""
    return turn.as_euler(order.upper(), degrees=True)[:, [order.index(a) for a in "xyz"]]


def lines(*columns, delimiter=","):
    return "".join(
        delimiter.join("" if np.isnan(v) else f"{v:.7f}".rstrip("0").rstrip(".") for v in row)
        + "\n"
        for row in np.column_stack(columns)
    )


def motive(version="1.23", rotation="Quaternion", up="y", keys=None):
    turn_axes = "XYZW" if rotation == "Quaternion" else "XYZ"
    columns, blocks = [], []
    for name, rows in (("red", TRUTH), ("blue", OTHER)):
        place, turn = spatial(rows, up)
        angles = turn.as_quat() if rotation == "Quaternion" else euler(turn, rotation.lower())
        blocks += [angles, 1000 * place, 0 * T, 999 * place]
        columns += [("Rigid Body", name, "7", "", "Rotation", a) for a in turn_axes]
        columns += [("Rigid Body", name, "7", "", "Position", a) for a in "XYZ"]
        columns += [("Rigid Body", name, "7", "", "Mean Marker Error", "")]
        columns += [("Rigid Body Marker", name, "7", "", "Position", a) for a in "XYZ"]
    labels = [",Type", ",Name", ",ID", ",Parent"] if version > "1.22" else [","] * 4
    starts = [*labels, ",", "Frame,Time (Seconds)"]
    header = [",".join([a, *b]) for a, b in zip(starts, zip(*columns, strict=True), strict=True)]
    if version < "1.25":
        del header[3]
    keys = f"Rotation Type,{rotation},Length Units,Millimeters" if keys is None else keys
    top = f"Format Version,{version},Take Notes,a, b,Export Frame Rate,{RATE_HZ},{keys}\n\n"
    return top + "\n".join(header) + "\n" + lines(T * RATE_HZ, T, *blocks)


def vicon(quaternion=False):
    names, axes, units, blocks = ",,", "Frame,Sub Frame", ",", []
    for name, rows in (("red", TRUTH), ("blue", OTHER)):
        place, turn = spatial(rows)
        if quaternion:
            names += f"Global Angle (Quaternion) {name}:{name},,,,,,,"
            axes, units = axes + ",TX,TY,TZ,RX,RY,RZ,RW", units + ",mm,mm,mm,,,,"
            blocks += [1000 * place, turn.as_quat()]
        else:
            names += f"{name}:{name},,,,,,"
            axes, units = axes + ",RX,RY,RZ,TX,TY,TZ", units + ",deg,deg,deg,mm,mm,mm"
            blocks += [turn.as_rotvec(degrees=True), 1000 * place]
    rows = lines(301 + T * RATE_HZ, 0 * T, *blocks)
    return f"{'Objects' if quaternion else 'Segments'}\n{RATE_HZ}\n{names}\n{axes}\n{units}\n{rows}"


def qualisys(keys=True, headings=True, times=True):
    blocks, titles = [1 + T * RATE_HZ, T] * times, "Frame\tTime\t" * times
    for name, rows in (("red", TRUTH), ("blue", OTHER)):
        place, turn = spatial(rows)
        by_columns = turn.as_matrix().transpose(0, 2, 1).reshape(-1, 9)
        blocks += [1000 * place, euler(turn, "xyz"), 1 + 0 * T, by_columns, np.nan * T]
        titles += f"{name} X\tY\tZ\tRoll\tPitch\tYaw\tResidual\t"
        titles += "".join(f"Rot[{k}]\t" for k in range(9)) + "\t"
    top = f"NO_OF_FRAMES\t40\nFREQUENCY\t{RATE_HZ}\nDATA_INCLUDED\t6D\nBODY_NAMES\tred\tblue\n"
    return top * keys + (titles + "\n") * headings + lines(*blocks, delimiter="\t")


def tum(up="z", comment="# a trajectory\n# timestamp tx ty tz qx qy qz qw\n"):
    place, turn = spatial(up=up)
    return comment + lines(EPOCH_S + T, place, turn.as_quat(), delimiter=" ")


def rostopic(stamped=True, frames=()):
    message = "field.transforms0" if frames else "field"
    parts = ("transform.translation", "transform.rotation")
    parts = parts if frames else ("pose.position", "pose.orientation")
    titles = ["header.stamp", "child_frame_id" if frames else "header.frame_id"]
    titles += [
        f"{part}.{a}" for part, axes in zip(parts, ("xyz", "xyzw"), strict=True) for a in axes
    ]
    rows = []
    for name, motion in zip(frames or ["world"], (TRUTH, OTHER), strict=False):
        place, turn = spatial(motion)
        for k, values in enumerate(lines(place, turn.as_quat()).splitlines()):
            ns = EPOCH_S * 10**9 + k * 10**9 // RATE_HZ
            rows.append(f"{ns + stamped * (k % 3 + 1) * 10**6},{ns * stamped},{name},{values}\n")
    return "%time," + ",".join(f"{message}.{t}" for t in titles) + "\n" + "".join(sorted(rows))


def plotjuggler(yaw=None):
    """With a row of twelve valves after each pose, in PlotJuggler's alphabetical order."""
    place, turn = spatial()
    angles = {None: turn.as_quat(), "yaw": TRUTH[:, 3:], "yaw_deg": np.degrees(TRUTH[:, 3:])}[yaw]
    titles = [f"/red/pose/position/{a}" for a in "xyz"]
    titles += [f"/red/pose/orientation/{a}" for a in ([yaw] if yaw else "xyzw")]
    valves = sorted(range(12), key=lambda k: f"{k}]")
    levels = np.eye(12)[np.arange(len(T)) % 12][:, valves]
    rows = lines(EPOCH_S + T, place, angles, np.nan * levels)
    rows += lines(EPOCH_S + T + 0.001, np.nan * place, np.nan * angles, levels)
    titles += [f"/valves/data[{k}]" for k in valves]
    return ",".join(["__time", *titles]) + "\n" + "".join(sorted(rows.splitlines(True)))
