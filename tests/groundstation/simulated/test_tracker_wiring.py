"""From a scenario's tracker settings to poses on the table."""

import cmath
from contextlib import closing

import pytest
from running import live_lab
from waiting import wait_until

from drivers.errors import InputError
from drivers.trackers.tracker import TrackerFrame
from groundstation.logs.records import Poses, Truth
from groundstation.simulated.processes import free_ports
from groundstation.simulated.trackers import open_tracker_emulator, tracker_wiring
from groundstation.station.ingest import Ingest
from groundstation.station.realtime.trackers import open_tracker
from onboard.config.axes import TrackerAxes
from onboard.validation.load import load_scenario

NATNET, NAMED = {"tracker.kind": "natnet"}, {"vehicle[0].body": "Red 1"}
MOCK = {"tracker.kind": "motioncapture", "tracker.motioncapture.system": "mock"}
QUALISYS = MOCK | {
    "tracker.motioncapture.system": "qualisys",
    "tracker.motioncapture.options": {"port": 8},  # the wiring must replace it
}
POSES = [(1 - 0.5j, 2.5), (-0.75 + 0.25j, -1.0)]


def swap(overrides):
    return load_scenario("dssl-swap", overrides=overrides)


@pytest.mark.parametrize("up_axis", ["y", "z"])
@pytest.mark.parametrize(
    ("settings", "kind"),
    [
        (NATNET, "natnet"),
        (NATNET | {"tracker.natnet.version": "2.9"}, "natnet"),
        (MOCK, "dtrack"),
        (QUALISYS, "dtrack"),
        (QUALISYS | {"vehicle[1].body": "Blue"}, "motioncapture"),
    ],
)
def test_the_wiring_of_up_carries_poses_unchanged(settings, kind, up_axis):
    settings = settings | NAMED | {"tracker.up_axis": up_axis, "tracker.rotation_rad": 0.4}
    scenario = swap(settings | tracker_wiring(swap(settings), free_ports(2)))
    assert scenario.tracker.kind == kind
    axes, numbers = TrackerAxes(scenario), iter(range(1, 10**6))
    bodies = tuple(axes.to_tracker(i, *pose) for i, pose in enumerate(POSES))
    with (
        closing(open_tracker(scenario)) as tracker,
        closing(open_tracker_emulator(scenario)) as sim,
    ):

        def both_seen():
            sim.poll()
            sim.send(TrackerFrame(next(numbers), bodies, 10.0))
            sightings = [Ingest(scenario).take(0.0, frame)[1] for frame in tracker.receive()]
            return next((seen for seen in sightings if len(seen) == 2), None)

        for index, position, yaw in wait_until(both_seen):
            assert (position, yaw) == pytest.approx(POSES[index], abs=1e-5)


@pytest.mark.parametrize(
    ("opener", "settings", "message"),
    [
        (open_tracker, NAMED, r"vehicle\[0\].body: DTrack sends no names"),
        (open_tracker_emulator, NAMED, "DTrack sends no names"),
        (open_tracker, NATNET | {"tracker.natnet.version": "1.4"}, "tracker.natnet.version"),
        (open_tracker, NATNET | {"tracker.natnet.server": "a b"}, "tracker.natnet: address"),
        (open_tracker, MOCK | NAMED, r"vehicle\[1\].body: mock gives bodies only by name"),
        (open_tracker, {"tracker.kind": "motioncapture"}, "tracker.motioncapture.system"),
        (open_tracker_emulator, MOCK, 'but not "motioncapture"'),
        (open_tracker_emulator, NATNET | {"tracker.natnet.multicast": True}, "only by unicast"),
    ],
)
def test_what_cannot_work_is_refused_with_its_key(opener, settings, message):
    with pytest.raises(InputError, match=message):
        opener(swap(settings))


def test_a_fleet_flies_on_a_y_up_natnet_stream_by_name(tmp_path):
    settings = ["tracker.kind=natnet", "tracker.up_axis=y", "vehicle[0].body=Red"]
    starts = ["vehicle[0].start=[1.0, 0.2, 1]", "vehicle[1].start=[-1.0, -0.2, -2]"]
    with live_lab("dssl-swap", tmp_path, *settings, *starts) as lab:
        lab.launch()
        lab.until(lambda: (lab.client.status.error_m or 1) < 0.04, "the formation")
        assert lab.client.info.scenario.tracker.kind == "natnet"
        red = lab.last(Truth).vehicles["red"]
        assert cmath.isclose(complex(red.x_m, red.y_m), 1.2, abs_tol=0.1)
        assert lab.last(Poses) and lab.clean and lab.client.status.malformed == 0
