import csv

import pytest
from sample_records import HOSTILE, flight, run_info, write_log

from drivers.errors import InputError
from groundstation.logs.export import export_csv
from groundstation.logs.records import Targets


def tables(log, folder):
    found = {}
    for path in export_csv(log, folder):
        with path.open(encoding="utf-8", newline="") as file:
            found[path.stem] = list(csv.DictReader(file))
        assert all(None not in row and None not in row.values() for row in found[path.stem])
    return found


def test_truth_and_targets_share_their_instants_in_scenario_time(tmp_path):
    log = write_log(tmp_path, run_info(), [*flight(), Targets(9.0, [(0.0, 0.0)])])
    found = tables(log, tmp_path / "csv")
    truth, targets = found["truth"], found["targets"]
    assert ",".join(truth[0]) == "t_s,vehicle,x_m,y_m,yaw_rad"
    assert ",".join(targets[0]) == "t_s,target,x_m,y_m"
    assert truth[0]["t_s"] == "-1.0"
    assert {r["t_s"] for r in targets} == {r["t_s"] for r in truth if float(r["t_s"]) >= 0}
    assert len(found) == 9 and all(found.values())
    first = found["telemetry"][0]
    assert (first["received_s"], first["thrust_1"], first["fuel"]) == ("-1.0", "1.0", "")


def test_a_tracker_log_has_targets_and_no_truth(tmp_path):
    found = tables(write_log(tmp_path, run_info(), flight(simulated=False)), tmp_path / "csv")
    assert "truth" not in found
    assert len(found["targets"]) == 2 * 51


@pytest.mark.parametrize("text", ["=cmd()", "+1", "-1", "@SUM(A1)", "\t=1"])
def test_text_stays_text_and_numbers_stay_numbers(tmp_path, text):
    log = write_log(tmp_path, run_info(HOSTILE), flight(HOSTILE, seconds=1, text=text))
    found = tables(log, tmp_path / "csv")
    assert found["alarm"][0]["text"] == found["command"][0]["detail"] == "'" + text
    assert [row["vehicle"] for row in found["truth"][:5]] == [HOSTILE[0], "'=1+1", *HOSTILE[2:]]
    assert float(found["truth"][0]["x_m"]) < 0


def test_nothing_is_written_if_any_table_exists(tmp_path):
    log = write_log(tmp_path, run_info(), flight())
    (tmp_path / "event.csv").write_text("precious")
    with pytest.raises(InputError, match=r"event\.csv already exists"):
        export_csv(log, tmp_path)
    assert [path.read_text() for path in tmp_path.glob("*.csv")] == ["precious"]
    with pytest.raises(InputError, match="not a folder"):
        export_csv(log, tmp_path / "event.csv")
