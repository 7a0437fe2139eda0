import base64
import re
import subprocess
import sys
from html import escape
from xml.etree import ElementTree

import msgspec
import numpy as np
import pytest
from pytest import approx
from sample_records import HOSTILE, flight, poses, run_info, telemetry, truth, write_log

from drivers.errors import InputError
from groundstation.analysis.report import write_report
from groundstation.analysis.series import Series
from groundstation.analysis.traces import Traces
from groundstation.logs.reader import Log
from groundstation.logs.records import PhaseStart, Targets
from onboard.config.formation import Formation

pytestmark = pytest.mark.filterwarnings("error")


def report(log):
    path = log.path.with_name("report.html")
    write_report(log, path)
    return path.read_text(encoding="utf-8")


def plots(html):
    return [ElementTree.fromstring(base64.b64decode(s)) for s in re.findall('base64,(.*?)"', html)]


def test_a_report_is_self_contained_labelled_and_escaped(tmp_path):
    names, attack = [*HOSTILE, "bell\x07"], HOSTILE[0]
    published = {"acquired_s": 20, "error_m": 0.12, "note": attack}
    plan = [{"at_s": 0, "formation": {"shape": "ring", "radius_m": 1}, "published": published}]
    info = run_info(names, name=attack, law=attack, description=attack, phase=plan)
    html = report(write_log(tmp_path, info, flight(names, text=attack)))
    assert "<script" not in html and escape(attack) in html
    assert not re.search(r'https?:|href=|url\(|src="(?!data:)', html)
    for words in ("Simulation.", "Passed.", "hardware results", "Error 120\xa0mm", "3.4\xa0s"):
        assert words in html
    assert "cut short" not in html
    assert len(plots(html)) == 7
    assert {HOSTILE[2], HOSTILE[4]} <= set(plots(html)[0].itertext())


@pytest.mark.parametrize(("count", "figures"), [(1, 6), (30, 7)])
def test_tracker_data_from_one_vehicle_or_thirty(tmp_path, count, figures):
    names = [f"v{i}" for i in range(count)]
    info = msgspec.structs.replace(run_info(names, seed=None), clock="real")
    html = report(write_log(tmp_path, info, flight(names, simulated=False)))
    assert "Tracker data." in html and "Simulation." not in html
    assert "hardware" not in html
    assert len(plots(html)) == figures


def test_a_failed_run_with_no_phases_and_a_cut_log(tmp_path):
    path = write_log(tmp_path, run_info(), [truth(0, {"a": (0, 0)}, contacts=1)]).path
    path.write_bytes(path.read_bytes()[:-10])
    html = report(Log(path))
    for words in ("Failed.", "There was 1 contact", "cut short", "No formation was set."):
        assert words in html


def test_an_empty_log_claims_no_pass_and_a_report_is_never_overwritten(tmp_path):
    log = write_log(tmp_path, run_info(), [])
    html = report(log)
    assert "Nothing was measured." in html and "Passed." not in html
    with pytest.raises(InputError, match="already exists"):
        report(log)
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == html


def test_importing_the_report_does_not_import_matplotlib():
    code = "import sys, groundstation.analysis.report; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_radius_and_separation_are_about_the_formation_centre():
    traces = Traces(run_info("abc"), start_s=2.0, simulated=False)
    traces.add(PhaseStart(2.0, Formation(((1.0, 0.0),), center_m=(0.5, 0.0)), 0))
    traces.add(Targets(3.0, [(1.5, 0.0)]))
    traces.add(poses(3.0, {"a": (1.5, 0.0), "b": (0.5, 0.5), "c": (0.0, -0.5)}))
    traces.add(telemetry(3.0, thrust=(0.25, 0.5)))
    assert traces.radius_m["b"].columns().tolist() == [[1.0], [0.5]]
    assert [traces.separation_deg[name].columns()[1, 0] for name in "abc"] == approx([90, 135, 135])
    assert traces.thrust_n["a"].columns()[1, 0] == 0.75


def test_listed_points_are_measured_from_their_mean_where_a_vehicle_has_no_bearing():
    points = ((-1.0, 1.0), (0.0, 1.0), (1.0, 1.0))
    traces = Traces(run_info("abc"), start_s=0.0, simulated=False)
    for record in (
        PhaseStart(0.0, Formation(points), 0),
        Targets(1.0, list(points)),
        poses(1.0, dict(zip("abc", points, strict=True))),
    ):
        traces.add(record)
    assert [traces.radius_m[name].columns()[1, 0] for name in "abc"] == [1, 0, 1]
    assert {k: v.columns()[1, 0] for k, v in traces.separation_deg.items()} == {"a": 180, "c": 180}


def test_a_long_series_stays_small_and_keeps_its_peaks_ends_and_gaps():
    series, peaks = Series(buckets=50, gap_s=5), {123: 9.0, 20_001: -7.0, 39_990: 8.0}
    for t in [*range(30_000), *range(30_100, 40_000)]:
        series.add(t, peaks.get(t, t % 3))
        assert len(series) < 1000
    t, values = series.columns()
    assert peaks.items() <= dict(zip(t, values, strict=True)).items()
    assert (t[0], t[-1]) == (0, 39_999)
    assert t[np.isnan(values)].tolist() == [29_999]
    assert np.diff(t).max() < 3 * 40_000 / 50
