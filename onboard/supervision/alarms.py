"""What can be wrong: alarms, and the reasons for which a vehicle will not arm."""

import enum


class Alarm(enum.IntFlag):
    """Conditions that a vehicle reports. The bit values are part of the wire format."""

    LINK_LOST = 1
    POSE_LOST = 2
    LAW_FAILED = 4
    THRUSTER_STUCK_ON = 8
    THRUSTER_STUCK_OFF = 16
    THRUSTER_LEAK = 32
    LOW_FUEL = 64
    LOW_BATTERY = 128
    LOOP_OVERRUN = 256
    BOARD_LOST = 512
    SHUTOFF = 1024
    ONBOARD_ERROR = 2048
    MODEL_MISMATCH = 4096
    RUNAWAY = 8192
    TRACKER_YAW_FLIP = 16384
    LAW_LATE = 32768


STUCK = int(Alarm.THRUSTER_STUCK_ON | Alarm.THRUSTER_STUCK_OFF)

ALARM_TEXT = {
    Alarm.LINK_LOST: "the link to the station is lost",
    Alarm.POSE_LOST: "no usable pose from the tracker",
    Alarm.LAW_FAILED: "the guidance law failed, so the vehicle holds",
    Alarm.THRUSTER_STUCK_ON: "thruster {thruster} is probably stuck on",
    Alarm.THRUSTER_STUCK_OFF: "thruster {thruster} probably gives no thrust",
    Alarm.THRUSTER_LEAK: "thruster {thruster} is probably leaking",
    Alarm.LOW_FUEL: "fuel is low",
    Alarm.LOW_BATTERY: "the battery is low",
    Alarm.LOOP_OVERRUN: "the control loop missed its period",
    Alarm.BOARD_LOST: "the valve board does not answer",
    Alarm.SHUTOFF: "braked and shut off after a long outage",
    Alarm.ONBOARD_ERROR: "the onboard program hit an error and stopped all thrust",
    Alarm.MODEL_MISMATCH: "it does not move as its files say",
    Alarm.RUNAWAY: "it was out of control, so its thrust is cut",
    Alarm.TRACKER_YAW_FLIP: "the tracker's yaw jumped, which the vehicle does not believe",
    Alarm.LAW_LATE: "the guidance law did not answer in time, so the vehicle holds",
}


class Mismatch(enum.IntFlag):
    """What `model_mismatch` is about. The bit values are part of the wire format."""

    THRUST = 1
    HEADING = 2
    DEAD_TIME = 4
    LATENCY = 8
    WEAK_THRUSTER = 16


class Runaway(enum.IntEnum):
    """Why a vehicle cut its thrust. The values are part of the wire format."""

    NO_RESPONSE = 1
    REVERSED = 2
    MISWIRED = 3
    LATE = 4
    TOO_FAST = 5
    OFF_TABLE = 6
    SPINNING = 7


class Unready(enum.IntFlag):
    """Failed checks before arming. The bit values are part of the wire format."""

    NO_CLOCK = 1
    NO_POSE = 2
    NO_BOARD = 4
    LOW_SUPPLY = 8
    OFF_TABLE = 16
    TOO_FAST = 32
    OTHER_CONFIG = 64


UNREADY_TEXT = {
    Unready.NO_CLOCK: "its clock is not yet synchronised with the station",
    Unready.NO_POSE: "the tracker does not see it, or its filter has not locked",
    Unready.NO_BOARD: "its valve board does not answer",
    Unready.LOW_SUPPLY: "its fuel or battery is low",
    Unready.OFF_TABLE: "it is tracked off the table: check the tracker's origin and axes",
    Unready.TOO_FAST: "it is moving faster than the speed limit",
    Unready.OTHER_CONFIG: "its vehicles, table, safety settings or law are not the station's",
}

# Conditions that only the station can see.
STATION_ALARMS = (
    "vehicle_silent",
    "vehicle_restarted",
    "tracker_silent",
    "body_unseen",
    "tracker_swap",
    "tracker_freeze",
    "unacknowledged",
    "contact",
    "edge_violation",
    "radio",
    "recording",
    "script_lost",
    "no_progress",
)

ALARM_KINDS = (*(name.lower() for name in Alarm.__members__), *STATION_ALARMS)
