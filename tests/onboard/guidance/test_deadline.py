"""A law that takes its time, in virtual time."""

import time

import pytest
from flying import Flight, fleet, listed

from drivers.errors import InputError
from groundstation import assert_flies
from groundstation.simulated.run import simulate
from groundstation.station import protocol as p
from onboard import Law, ThrustLaw
from onboard.config.facility import Control
from onboard.guidance.deadline import Deadline, LawLate
from onboard.guidance.solvers import InProcess
from onboard.guidance.timing import Stopwatch
from onboard.validation.load import load_scenario

LANE = {"vehicle": fleet({"red": (-1.2, 0, 0)}), "phase": listed((1.2, 0))}


class Bolt(Law):
    sleep_s: float = 0.0

    def acceleration(self, view):
        time.sleep(self.sleep_s)
        return 100


class Count(ThrustLaw):
    def reset(self):
        self.asked = []

    def thrust(self, view):
        self.asked.append(view.t_s)
        return [len(self.asked) / 1000] * 4


def flown(law, **overrides):
    return Flight(law=f"{__name__}:{law.__name__}", **LANE, **overrides).launched()


def test_an_answer_takes_effect_after_the_delay_and_not_a_period_later():
    flight = flown(Count, control__law_delay_s=0.07).fly(0.5)
    vehicle = flight.vehicle("red")
    asked = vehicle.pilot.law.asked
    flight.until(lambda: len(asked) == 10, 1)
    assert flight.until(lambda: vehicle.propulsion.levels[0] == 0.01, 1) == pytest.approx(0.07)
    assert asked[-1] - asked[-2] == pytest.approx(0.1, abs=0.005)


def test_a_late_answer_passes_the_filter_on_the_present_state():
    flight = flown(Bolt, control__law_delay_s=0.9, control__law_max_age_s=2.0).fly(14)
    assert flight.body("red").position.real > 1.4 and flight.clean and not flight.alarms


@pytest.mark.parametrize("delay_s", [0.3, 2.0])
def test_a_law_that_is_too_late_holds_until_it_is_started_again(delay_s):
    flight = flown(Bolt).fly(3)
    solver = flight.vehicle("red").pilot.deadline.solver
    solver._delay_s = delay_s
    assert abs(flight.body("red").velocity) > 0.15
    flight.until(lambda: flight.modes == {"hold"}, 0.65)
    assert abs(flight.fly(6).body("red").velocity) < 0.02 and flight.clean
    assert list(flight.alarms) == [("law_late", "red")]
    solver._delay_s = 0.0
    flight.do(p.Start())
    assert flight.fly(1).modes == {"active"}
    assert not any(alarm.active for alarm in flight.station.status().alarms)


def test_a_stall_of_the_vehicle_itself_is_not_blamed_on_the_law():
    view = flown(Count).fly(0.3).vehicle("red").pilot._view(0, None, None, 1)
    solver = InProcess(Count(), 0.01)
    deadline = Deadline(solver, Control(max_speed_m_s=1))
    deadline.begin(0.0)
    assert deadline.demand(0.0, lambda: view) is None and deadline.collect(0.01)
    assert deadline.demand(3.0, lambda: view) is None  # too old to fly, but no alarm yet
    assert deadline.demand(3.01, None).levels[0] == 0.002
    solver._delay_s = 1.0
    deadline.demand(3.05, lambda: view)
    with pytest.raises(LawLate):
        deadline.demand(3.55, lambda: view)


def test_the_summary_gives_the_time_and_only_that_varies():
    settings = LANE | {"duration_s": 0.5, "control.law_delay_s": 0.02, "control.rate_hz": 50}
    quick, slow = (
        simulate(load_scenario("dssl-swap", law=f"{__name__}:Bolt", overrides=settings | more))
        for more in ({}, {"gains.Bolt.sleep_s": 0.025})
    )
    assert slow["law_time"]["median_s"] > 0.024 > quick["law_time"]["median_s"]
    assert slow["law_time"]["over_period"] == 1
    assert "control period of 20 ms" in slow["warnings"].pop()
    varying = {"wall_s": 0, "law_time": 0, "warnings": []}
    assert slow | varying == quick | varying
    assert "law_time" not in simulate(load_scenario("dssl-swap", overrides=settings))


def test_the_stopwatch_gives_the_median_to_a_hundredth():
    stopwatch = Stopwatch(0.08)
    assert stopwatch.reading() is None
    for k in range(1, 100):
        stopwatch.add(k / 1000)
    reading = stopwatch.reading()
    assert reading.median_s == pytest.approx(0.05, rel=0.01)
    assert (reading.max_s, reading.over_period) == (0.099, 19 / 99)


def test_assert_flies_fails_a_late_law_although_the_vehicle_is_on_its_target():
    settings = LANE | {"phase": listed((-1.2, 0)), "duration_s": 3, "control.law_delay_s": 1}
    with pytest.raises(AssertionError, match="no answer newer than"):
        assert_flies("dssl-swap", overrides=settings)


def test_an_age_shorter_than_the_period_is_refused():
    with pytest.raises(InputError, match=r"control\.law_max_age_s: must be at least"):
        Flight(control__law_max_age_s=0.01)
