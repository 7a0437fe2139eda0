"""A law's `view.record`, from the vehicle to the station's records."""

import msgspec
import pytest
from flying import Flight

from groundstation.logs.records import Telemetry
from groundstation.station import protocol as p

LAW = """
from onboard.guidance.fast import FastLaw

class Chatty(FastLaw):
    def reset(self):
        super().reset()
        self.steps = 0

    def observe(self, view):
        super().observe(view)
        self.steps += 1
        view.record(step=self.steps, time=view.t_s, padding=[0] * 10)
"""
RELEASED_KINDS = {"run", "poses", "truth", "targets", "phase", "telemetry", "command", "alarm"}


@pytest.fixture
def law(tmp_path):
    (tmp_path / "chatty.py").write_text(LAW, encoding="utf-8")
    return f"{tmp_path / 'chatty.py'}:Chatty"


def heard(records, vehicle):
    seen = [r for r in records if isinstance(r, Telemetry) and r.vehicle == vehicle]
    return [sample for r in seen for sample in r.recorded or ()], seen[-1].recorded_dropped


@pytest.mark.parametrize("loss", [0, 0.1])
def test_every_value_arrives_or_is_counted_even_with_slow_telemetry(law, loss):
    flight = Flight(law=law, link__loss=loss, link__telemetry_rate_hz=5).launched(4)
    flight.do(p.Hold())
    flight.fly(3)
    samples, dropped = heard(flight.records, "red")
    steps = flight.vehicle("red").pilot.law.steps
    # Only the loss of the very last message can go uncounted.
    assert 12 * steps - (12 if loss else 0) <= len(samples) + dropped <= 12 * steps > 900
    assert bool(dropped) == bool(loss)
    lag_s = flight.scenario.model_of(0).actuator.lag_s
    ahead_s = [one.value - one.t_s for one in samples if one.name == "time"]
    assert ahead_s == pytest.approx([lag_s] * len(ahead_s), abs=0.001)
    kinds = {record["type"] for record in msgspec.to_builtins(flight.records)}
    assert kinds <= RELEASED_KINDS | {"event"}
