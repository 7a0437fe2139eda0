import typing

import pytest
from flying import fleet as entries

from groundstation import Fleet, FleetError, InputError, connect

LAB = {
    "vehicle": [
        *entries({"a": (-1, 0, 0), "b": (1, 0, 0)}, "atmos"),
        *entries({"plain": (0, 1, 0)}),
    ],
    "model.atmos.bearing": {"settle_s": 0.5},
}


@pytest.fixture
def fleet():
    with connect("atmos", overrides=LAB) as connected:
        yield connected


def seated(fleet):
    return [body.seated for body in fleet._session._lab.lab.bodies[:2]]


def test_float_and_sit_return_once_the_vehicles_have_done_so(fleet):
    fleet.float()
    assert [fleet.floating(name) for name in fleet.names] == [True, True, None]
    assert seated(fleet) == [False, False]
    fleet.sit("b")
    assert fleet.floating("a") and fleet.floating("b") is False and seated(fleet) == [False, True]


def test_refusals_say_why(fleet):
    with pytest.raises(FleetError, match=r"float failed: plain: the model has no \[bearing\]"):
        fleet.float("plain")
    with pytest.raises(InputError, match="no vehicle is named"):
        fleet.sit("c")
    fleet.arm("a")
    with pytest.raises(FleetError, match="sit failed: a: not possible while its mode is hold"):
        fleet.sit("a")
    fleet.emergency_stop()
    with pytest.raises(FleetError, match="emergency stop is latched"):
        fleet.float("b")


def test_leaving_sits_down_what_the_script_left_adrift(fleet):
    fleet.float()
    fleet.arm("a")
    fleet.close()
    assert seated(fleet) == [False, True]


def test_the_method_named_float_does_not_leak_into_annotations():
    assert typing.get_type_hints(Fleet.go_to)["yaw_rad"] == float | None
