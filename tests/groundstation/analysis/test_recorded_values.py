"""Recorded values in a log, its arrays, its tables and its report."""

import csv
import html
import math

import numpy as np
import pytest
from sample_records import HOSTILE, event, flight, run_info, telemetry, write_log
from viewing import assert_viewers_can_read, messages_of

from groundstation import load_log
from groundstation.analysis import recorded
from groundstation.analysis.report import write_report
from groundstation.logs.export import export_csv
from groundstation.logs.records import Recorded, Telemetry

NAMES = [*HOSTILE, "t_s", "null", '"unknown":', ""]


def carrying(t, samples, vehicle="a", dropped=0):
    return telemetry(t, vehicle, recorded=tuple(samples) or None, recorded_dropped=dropped)


RECORDS = [
    event(1, "start"),
    carrying(2, [Recorded(1.5, name, k + 0.25) for k, name in enumerate(NAMES)]),
    carrying(3, [Recorded(1.25, "null", -1.7e308), Recorded(3, "null", 1.7e308)], dropped=4),
    carrying(3, [Recorded(2.5, "t_s", None)], "b"),
    telemetry(4),  # its program has restarted
    carrying(5, [], dropped=3),
    event(6, "end"),
]


@pytest.fixture
def log(tmp_path):
    return write_log(tmp_path, run_info(), RECORDS)


def test_a_viewer_finds_each_value_beside_its_name(log):
    assert_viewers_can_read(log.path)
    assert list(log.records(Telemetry)) == [r for r in RECORDS if isinstance(r, Telemetry)]
    first = next(body for topic, *_, body in messages_of(log.path) if topic == "/telemetry/a")
    assert [one["value"] for one in first["recorded"] if one["name"] == "推进器"] == [4.25]


def test_the_arrays_hold_each_name_in_order_of_scenario_time(log):
    arrays = load_log(log.path)
    assert list(arrays.recorded["a"]) == NAMES
    assert arrays.recorded["a"]["null"].tolist() == [(0.25, -1.7e308), (0.5, 6.25), (2, 1.7e308)]
    assert math.isnan(arrays.recorded["b"]["t_s"].value[0])
    assert np.array_equal(arrays.telemetry["a"].recorded_dropped, [0, 4, -1, 3])
    with pytest.raises(KeyError):
        arrays.recorded["b"]["misspelt"]


def test_the_table_keeps_names_as_text_and_out_of_paths(log, tmp_path):
    paths = export_csv(log, tmp_path / "tables")
    assert set(paths) == set((tmp_path / "tables").iterdir())
    with (tmp_path / "tables/recorded.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["t_s", "vehicle", "name", "value"]
    assert [row[2] for row in rows[: len(NAMES)]] == [n.replace("=1", "'=1") for n in NAMES]
    assert (rows[0], rows[-1]) == (["0.5", "a", NAMES[0], "0.25"], ["1.5", "b", "t_s", ""])


def test_the_report_plots_each_name_as_text_and_counts_drops_across_a_restart(
    log, tmp_path, monkeypatch
):
    monkeypatch.setattr(recorded, "MAX_PLOTS", 7)
    write_report(log, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in text and "<td>a</td><td>11</td><td>7</td>" in text
    assert all(f"<figcaption>{html.escape(name)}</figcaption>" in text for name in NAMES[:7])
    assert "no room for, 7 values" in text and "the other 2." in text


def test_a_run_that_recorded_nothing_has_no_table(tmp_path):
    log = write_log(tmp_path, run_info(), flight(seconds=1))
    assert "recorded.csv" not in [path.name for path in export_csv(log, tmp_path)]
    assert load_log(tmp_path).recorded == {"a": {}, "b": {}}
