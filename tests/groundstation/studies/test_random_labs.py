import itertools
import math
import random

import pytest
from msgspec.structs import replace

from groundstation.logs.records import AlarmState
from groundstation.studies.random_labs.floor import Floor
from groundstation.studies.random_labs.generate import FACILITIES, lab_file
from groundstation.studies.random_labs.trial import fly, is_false, load_lab
from onboard.config.facility import Obstacle
from onboard.config.scenario import Fault


@pytest.fixture(scope="module")
def labs():
    return [load_lab(seed) for seed in range(25)]


def test_a_seed_gives_one_lab_with_or_without_its_fault():
    assert lab_file(3) == lab_file(3) != lab_file(8)
    whole, healthy = load_lab(3), load_lab(3, fault=False)
    assert len(whole.fault) == 1 and healthy == replace(whole, fault=(), safety=healthy.safety)


def test_the_labs_are_varied(labs):
    assert {lab.facility for lab in labs} == set(FACILITIES)
    assert {2, 8} <= {len(lab.controlled) for lab in labs} <= set(range(2, 9))
    assert sum(len({lab.vehicle[i].model for i in lab.controlled}) > 1 for lab in labs) > 12
    assert sum(len(lab.obstacle) > 6 for lab in labs) > 12
    assert {v.role for lab in labs for v in lab.vehicle} == {"controlled", "passive", "driven"}
    assert len({lab.fault[0].kind for lab in labs}) > 6


def test_only_faults_that_can_be_survived_are_drawn(labs):
    for lab in labs:
        (fault,) = lab.fault
        if fault.kind.startswith("thruster") and fault.level is None:
            model = lab.model_of(lab.names.index(fault.vehicle))
            assert lab.safety.one_thruster_out and len(model.thruster) == 8
        for entry in lab.vehicle:
            assert not entry.path or entry.path[0][0] > fault.at_s + (fault.duration_s or 0)


def test_a_floor_knows_what_is_cut_off():
    floor = Floor((3, 3), 0.25)
    floor.add_wall(random.Random(1))
    corners = [complex(x, y) for x, y in itertools.product((-1.2, 1.2), repeat=2)]
    assert floor.connects(corners)
    assert not floor.connects(corners, [(1j * y / 5, 0.1) for y in range(-7, 8)])


@pytest.mark.parametrize("seed", [15, 1, 7, 3, 14])  # one of each facility
def test_a_random_lab_is_flown(seed):
    verdict = fly(load_lab(seed), seed)
    assert not verdict.failed and not verdict.false_alarms


def test_a_hit_and_a_stall_each_fail():
    lab = load_lab(5, fault=False)
    shove = Fault(at_s=1, kind="push", vehicle="v0", velocity_m_s=(3, 0))
    hit = fly(replace(lab, fault=(shove,)), 0)
    assert hit.hits and hit.failed and not hit.stalled
    x, y, _ = lab.vehicle[0].start
    cage = [Obstacle((x + 0.24 * math.cos(k), y + 0.24 * math.sin(k)), 0.001) for k in range(6)]
    stall = fly(replace(lab, obstacle=tuple(cage), duration_s=20), 0)
    assert stall.stalled and stall.failed and not stall.hits


@pytest.mark.parametrize(
    ("kind", "vehicle", "text", "t_s", "false"),
    [
        ("thruster_leak", "a", "thruster 3 is probably leaking", 9, False),
        ("thruster_stuck_off", "a", "thruster 4 probably gives no thrust", 9, True),
        ("thruster_leak", "b", "thruster 3 is probably leaking", 9, True),
        ("thruster_leak", "a", "thruster 3 is probably leaking", 2, True),
        ("model_mismatch", "a", "", 9, True),
        ("tracker_yaw_flip", "a", "", 9, True),
        ("link_lost", "a", "", 9, False),
    ],
)
def test_an_alarm_is_false_unless_the_fault_made_it_true(kind, vehicle, text, t_s, false):
    leak = Fault(at_s=5, kind="thruster_stuck_on", vehicle="a", thruster=3, level=0.2)
    assert is_false(AlarmState(t_s, 1, kind, vehicle, text, True, False), (leak,), 1.0) is false
