"""In a real lab nothing tells the station the truth, so it judges hulls from the poses."""

import pytest
from scripted_fleet import ScriptedFleet

from drivers.trackers.tracker import TrackedBody, TrackerFrame


def alarms_with(kind, *places):
    fleet = ScriptedFleet()
    bodies = [TrackedBody(i, (x, y, 0.0), (1.0, 0.0, 0.0)) for i, (x, y) in enumerate(places)]
    fleet.step(frames=[TrackerFrame(1, tuple(bodies))])
    alarms = fleet.wait(0.2).station.status().alarms
    return {alarm.vehicle for alarm in alarms if alarm.kind == kind and alarm.active}


def test_touching_hulls_raise_an_alarm_without_a_simulator():
    assert alarms_with("contact", (0, 0), (0.29, 0), (-0.31, 0)) == {"red", "green"}


def test_touching_an_obstacle_raises_an_alarm_without_a_simulator():
    assert alarms_with("contact", (0.96, 1.2), (1.2, 0.94)) == {"red"}


@pytest.mark.parametrize(("x", "y"), [(1, 0), (-1, 0), (0, 1), (0, -1)])
def test_a_hull_over_the_edge_raises_an_alarm_without_a_simulator(x, y):
    assert alarms_with("edge_violation", (1.61 * x, 1.61 * y), (-1.59 * x, -1.59 * y)) == {"red"}
