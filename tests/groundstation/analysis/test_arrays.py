import numpy as np
import pytest
from sample_records import event, flight, run_info, telemetry, write_log

from groundstation import InputError, load_log


def test_a_log_loads_as_columns_in_scenario_time(tmp_path):
    write_log(tmp_path, run_info(), flight())
    log = load_log(str(tmp_path))
    t = np.arange(-10, 51) / 10
    for table in (log.truth["b"], log.poses["b"], log.telemetry["b"]):
        np.testing.assert_array_equal(table.t_s, t)
    np.testing.assert_allclose(log.truth["b"].x_m, 0.5 * np.cos(0.1 * t) - 0.5 ** (t + 1))
    np.testing.assert_allclose(log.poses["a"]["received_s"], t + 0.02)
    a = log.telemetry["a"]
    assert a.thrust.shape == (61, 2) and a.thrust[:, 1].all()
    assert set(a.mode) == {"active"} and np.isnan(a.fuel).all()
    np.testing.assert_allclose(log.targets[log.targets.target == 1].y_m, 0.5 * np.sin(t[10:] / 10))
    assert list(log.events.kind) == ["start", "warning", "end"] and log.events.t_s[-1] == 5
    assert log.complete and log.summary["duration_s"] == 5
    assert log.scenario["table"]["size_m"] == [4, 4]


def test_missing_and_disordered_records_keep_the_shape(tmp_path):
    late = [telemetry(3.0, target=None, thrust=(0.5,)), telemetry(2.0), telemetry(2.0, "stranger")]
    write_log(tmp_path, run_info(), [event(1.0, "start"), *late])
    log = load_log(tmp_path)
    assert log.truth == {} and len(log.targets.x_m) == len(log.poses["a"].x_m) == 0
    assert log.telemetry["b"].thrust.shape == (0, 2)
    assert list(log.telemetry["a"].t_s) == [1, 2] and list(log.telemetry["a"].target) == [0, -1]
    np.testing.assert_array_equal(log.telemetry["a"].thrust, [[0, 1], [0.5, np.nan]])


def test_a_log_cut_short_gives_its_beginning(tmp_path):
    path = write_log(tmp_path, run_info(), flight(seconds=30)).path
    whole = load_log(path).truth["a"]
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    log = load_log(path)
    assert not log.complete and 0 < len(log.truth["a"]) < len(whole)
    assert (log.truth["a"] == whole[: len(log.truth["a"])]).all()
    with pytest.raises(InputError, match="cannot read"):
        load_log(tmp_path / "absent.mcap")
