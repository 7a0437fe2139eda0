"""Logs of format 2 must open whole for good. Once released, the files here never change.

They are what `hoverfleet run tests/compatibility/format1/scenario.toml --no-report` wrote.
"""

import csv
import json
from pathlib import Path

import msgspec
import pytest
from viewing import assert_viewers_can_read, messages_of

from groundstation import load_log
from groundstation.console.feed.log_pages import PagedLog
from groundstation.logs.conversion import convert_log
from groundstation.logs.export import export_csv
from groundstation.logs.reader import Log
from groundstation.logs.records import AlarmState, Event, PhaseStart, Poses, Telemetry
from onboard.validation.load import load_scenario

FILES = Path(__file__).with_name("format2")
FORMAT1 = FILES.with_name("format1")
# The columns of the first release, in their order.
TELEMETRY = [
    *("t_s", "received_s", "vehicle", "mode", "x_m", "y_m", "yaw_rad", "vx_m_s", "vy_m_s"),
    *("rate_rad_s", "disturbance_x_m_s2", "disturbance_y_m_s2", "disturbance_yaw_rad_s2"),
    *("delta_v_m_s", "target", "error_m", "safety", "pose_age_s", "link_delay_s", "link_loss"),
    *("loop_load", "fuel", "battery_v"),
]


def assert_holds(found, stored):
    """Later releases may add fields, but everything that was stored must be read."""
    if isinstance(stored, dict) and stored.keys() == {"x", "y"}:
        assert list(found) == [stored["x"], stored["y"]]
    elif isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(found[key], value)
    elif isinstance(stored, list):
        assert len(found) == len(stored)
        for pair in zip(found, stored, strict=True):
            assert_holds(*pair)
    else:
        assert found == stored


def test_every_stored_value_is_read():
    log, messages = Log(FILES), messages_of(FILES / "run.mcap")
    stored = [body for _, name, _, _, body in messages if name.startswith("hoverfleet.")]
    stored[0]["scenario"] = json.loads(stored[0]["scenario"])
    assert_holds(msgspec.to_builtins(list(log.records())), stored)
    assert (log.info.format, log.complete, len({body["type"] for body in stored})) == (2, True, 9)
    assert log.info.scenario == load_scenario(FORMAT1 / "scenario.toml")


def test_the_summary_comes_out_as_it_did():
    stored = json.loads((FILES / "summary.json").read_text(encoding="utf-8"))
    del stored["wall_s"]
    assert_holds(load_log(FILES).summary, stored)


def test_a_new_log_keeps_every_topic_and_field_that_layouts_may_name(tmp_path):
    def schemas(path):
        return {topic: [name, schema] for topic, name, schema, _, _ in messages_of(path)}

    def assert_extends(new, old):
        assert new["type"] == old["type"]
        for key, field in old.get("properties", {}).items():
            assert_extends(new["properties"][key], field)
        if "items" in old:
            assert_extends(new["items"], old["items"])

    path = convert_log(Log(FILES), tmp_path)
    assert_viewers_can_read(path)
    today = schemas(path)
    for topic, (name, schema) in schemas(FILES / "run.mcap").items():
        assert today[topic][0] == name
        assert_extends(today[topic][1], schema)


@pytest.mark.parametrize("folder", [FORMAT1, FILES], ids=["format1", "format2"])
def test_the_tables_keep_every_column(tmp_path, folder):
    red = load_log(folder).telemetry["red"]
    assert set(red.dtype.names) >= {*TELEMETRY, "thrust"} - {"vehicle"}
    assert (red.mode.dtype.kind, red.target.dtype.kind, red.fuel.dtype.kind) == ("U", "i", "f")
    export_csv(Log(folder), tmp_path)
    with (tmp_path / "telemetry.csv").open(encoding="utf-8", newline="") as file:
        header = next(csv.reader(file))
    expected = [*TELEMETRY, *(f"thrust_{i}" for i in range(red.thrust.shape[1]))]
    assert header[: len(expected)] == expected


@pytest.mark.parametrize("folder", [FORMAT1, FILES], ids=["format1", "format2"])
def test_a_replay_finds_every_record(folder):
    log = PagedLog(folder)
    paged = [record for number in range(log.pages) for record in log.page(number)]
    log.close()
    assert log.rare == list(Log(folder).records(Event, AlarmState, PhaseStart))
    assert paged == list(Log(folder).records(Poses, Telemetry))
