"""pytest examples"""

from pathlib import Path

from groundstation import assert_flies, connect

LAW = f"{Path(__file__).with_name('my_law.py')}:MyLaw"


def test_it_acquires_from_random_starts():
    short = {"duration_s": 28}
    assert_flies(
        "dssl-formation", law=LAW, seeds=range(2), overrides=short, acquired_s=15, hold_rms_m=0.01
    )


def test_it_recovers_from_a_push():
    with connect("dssl-formation", law=LAW) as fleet:
        fleet.arm()
        fleet.set_formation("ring", radius_m=0.7)
        fleet.wait_until_acquired(timeout_s=20)
        fleet.inject("push", "red", velocity_m_s=(0.0, 0.25))
        fleet.sleep(1.5)
        assert fleet.formation_error_m > 0.12
        fleet.wait_until_acquired(timeout_s=15)
