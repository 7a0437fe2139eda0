"""Magnetometer samples, from a valve board or a CSV file."""

import math
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from drivers.errors import InputError
from drivers.thrusters.valve_board import ValveBoard
from groundstation.lab.calibration.magnetometer import fit_iron
from groundstation.lab.csvfile import Column, Table

Sample = tuple[float, float]

COLUMNS = (Column("field_x", "ut"), Column("field_y", "ut"))
_PERIOD_S = 0.0125
_PATIENCE_S = 5.0  # for the board to start and its sensor to settle
_ENOUGH_SAMPLES, _ENOUGH_GAP_RAD, _CHECK_EVERY = 200, math.radians(15), 50


def read_samples(path: Path) -> list[Sample]:
    return [(x, y) for x, y in Table(path, COLUMNS).numbers(COLUMNS).tolist()]


def take_samples(port: str, limit_s: float, stopped: Callable[[], bool]) -> list[Sample]:
    """Sample until the vehicle has been all the way round, `limit_s` is over or `stopped()`.

    Every command is "all shut": the board reports its sensors only in answer to one.
    """
    samples: list[Sample] = []
    with closing(ValveBoard(port, 1)) as board:
        began_s = sampled_s = time.monotonic()
        while not stopped() and (now_s := time.monotonic()) < began_s + limit_s:
            board.write([0.0])
            time.sleep(_PERIOD_S)
            readings = board.read()
            if readings and readings.field_ut:
                samples.append(readings.field_ut)
                sampled_s = now_s
                if len(samples) % _CHECK_EVERY == 0 and _enough(samples):
                    return samples
            elif now_s - sampled_s > _PATIENCE_S:
                break
        else:
            if samples:
                return samples
        raise InputError(board.problem or f"valve board on {port}: it reports no magnetometer")


def _enough(samples: list[Sample]) -> bool:
    with suppress(InputError):
        return len(samples) >= _ENOUGH_SAMPLES and fit_iron(samples).gap_rad < _ENOUGH_GAP_RAD
    return False
