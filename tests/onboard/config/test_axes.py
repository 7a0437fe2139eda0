import math

import pytest

from drivers.trackers.tracker import TrackedBody
from onboard.config.axes import TrackerAxes
from onboard.validation.load import load_scenario

QUARTER = math.pi / 2
YAW = math.atan2(0.6, 0.8)
Y_UP = {"tracker.up_axis": "y"}
MOVED = {"tracker.origin_m": [10, 20], "tracker.rotation_rad": QUARTER}
MARKER = {"vehicle[0].marker": [0.1, 0.05, QUARTER]}


def axes(overrides):
    return TrackerAxes(load_scenario("dssl-swap", overrides=overrides))


# The vehicle is at (1, 2), facing (0.8, 0.6). Its marker is then (0.05, 0.1) further on.
@pytest.mark.parametrize(
    ("overrides", "place", "forward"),
    [
        ({}, (1, 2, 0), (0.8, 0.6, 0)),
        (Y_UP, (1, 0, -2), (0.8, 0, -0.6)),
        (MOVED, (8, 21, 0), (-0.6, 0.8, 0)),
        (MARKER, (1.05, 2.1, 0), (-0.6, 0.8, 0)),
        (Y_UP | MOVED | MARKER, (7.9, 0, -21.05), (-0.8, 0, 0.6)),
    ],
)
def test_both_directions_match_numbers_worked_by_hand(overrides, place, forward):
    mapping = axes(overrides)
    assert mapping.to_table(0, TrackedBody(0, place, forward)) == pytest.approx((1 + 2j, YAW))
    body = mapping.to_tracker(0, 1 + 2j, YAW)
    assert (*body.position_m, *body.x_axis) == pytest.approx((*place, *forward))


def test_height_and_tilt_are_ignored_but_a_body_pointing_up_has_no_heading():
    mapping = axes(Y_UP)
    tilted = TrackedBody(0, (1, 0.4, -2), (0.64, 0.6, -0.48))
    assert mapping.to_table(0, tilted) == pytest.approx((1 + 2j, YAW))
    assert mapping.to_table(0, TrackedBody(0, (1, 0, -2), (0.1, 0.99, 0))) is None


def test_bodies_carry_the_configured_id_or_name():
    mapping = axes({"vehicle[0].body": 17, "vehicle[1].body": "Blue"})
    assert (mapping.to_tracker(0, 0j, 0).id, mapping.to_tracker(1, 0j, 0).name) == (17, "Blue")
