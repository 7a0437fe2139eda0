import re
from html import unescape

from sample_records import HOSTILE, flight, run_info, write_log
from typer.testing import CliRunner

from groundstation.cli import app


def compare(tmp_path, *options):
    return CliRunner().invoke(app, ["compare", str(tmp_path / "a"), str(tmp_path / "b"), *options])


def rows(html):
    found = (re.findall("<td>(.*?)</td>", row) for row in html.split("<tr>"))
    return {unescape(cells[0]): list(map(unescape, cells[1:])) for cells in found if cells}


def test_two_runs_stand_side_by_side_with_only_the_keys_that_differ(tmp_path):
    names = ("a", HOSTILE[0])
    write_log(tmp_path / "a", run_info(), flight(seconds=2))
    other = run_info(names, name=HOSTILE[0], link={"loss": 0.25})
    write_log(tmp_path / "b", other, flight(names, seconds=6, simulated=False))
    path = tmp_path / "b" / "comparison.html"
    assert compare(tmp_path).stdout.strip() == str(path)
    html = path.read_text(encoding="utf-8")
    assert rows(html)["Duration (s)"] == ["2", "6", "+4"]
    assert rows(html)["Phase 1: acquired in (s)"] == ["never", "3.4", "–"]
    assert rows(html.partition("Configuration differences")[2]) == {
        "link.loss": ["0.0", "0.25"],
        "name": ['"scenario"', f'"{HOSTILE[0]}"'],
        "vehicle[1].name": ['"b"', f'"{HOSTILE[0]}"'],
    }
    assert "<script" not in html and "Different sources" in html and html.count("<img") == 5
    assert "never overwritten" in str(compare(tmp_path, f"--out={path}").exception)


def test_logs_that_are_empty_or_cut_short_are_compared_as_far_as_they_go(tmp_path):
    write_log(tmp_path / "a", run_info(), [])
    path = write_log(tmp_path / "b", run_info(), []).path
    path.write_bytes(path.read_bytes()[:-40])
    assert compare(tmp_path, f"--out={tmp_path}/c.html").exit_code == 0
    html = (tmp_path / "c.html").read_text(encoding="utf-8")
    assert "Log B was cut short" in html and "configurations are the same" in html
