"""The plots of what a law records."""

import math

import numpy as np
from PySide6.QtCore import QSettings
from sample_records import HOSTILE, event, run_info, telemetry, write_log

from groundstation.console.feed.history import recorded_key, widen_lone
from groundstation.console.feed.replay import Replay
from groundstation.logs.records import Recorded

NAME = "<b>cost</b> & 100%\n"


def recording(folder):
    records = [event(1, "start")]
    for step in range(20, 100):
        t = step / 10
        samples = (Recorded(t, NAME, 2 * t), *(Recorded(t, name, 1e308) for name in HOSTILE))
        records.append(telemetry(t, recorded=samples, recorded_dropped=max(step - 80, 0)))
    write_log(folder, run_info(), records)
    return Replay(folder)


def show(window, t_s):
    replay = window.session.replay
    replay.seek(t_s)
    window.plots.refresh(replay.run)
    return window.plots.plots[-1]


def test_a_name_joins_the_menu_when_it_is_first_recorded_and_drops_are_shown(
    tmp_path, open_window, qtbot
):
    window = open_window(recording(tmp_path))
    qtbot.waitUntil(lambda: window.plots.plots[0].quantity.count() > 0)
    assert show(window, 1.5).quantity.findData(recorded_key(NAME)) < 0
    assert show(window, 5).quantity.findData(recorded_key(NAME)) > 0
    window.plots.add.click()
    plot = show(window, 5)
    assert plot.quantity.currentText() == "Law: <b>cost</b> & 100% " and plot.dropped.isHidden()
    t, values = window.session.replay.run.history.series("a", plot.key, 0)
    assert len(t) == 31 and np.array_equal(values, 2 * t)
    assert (
        show(window, 9.9).dropped.text() == "Dropped, of all names: 19"
        and not plot.dropped.isHidden()
    )
    window.plots.add.click()
    assert 1e29 < show(window, 9.9)._item.viewRange()[1][1] < math.inf


def test_the_choice_of_a_name_is_kept_for_a_run_that_has_not_recorded_it_yet(
    tmp_path, open_window, qtbot
):
    settings = QSettings(str(tmp_path / "console.ini"), QSettings.Format.IniFormat)
    window = open_window(recording(tmp_path), settings=settings)
    window.plots.set_keys([recorded_key(NAME)])
    window.close()
    window = open_window(Replay(tmp_path), settings=settings)
    qtbot.waitUntil(lambda: window.plots.plots[0].quantity.count() > 0)
    assert show(window, 1).key == show(window, 5).key == recorded_key(NAME)
    assert len(window.plots.plots) == 1


def test_a_value_without_neighbours_becomes_a_dash():
    t, values = widen_lone(np.arange(4.0), np.array([5, math.nan, 6, 7]), 0.25)
    assert list(t) == [-0.25, 0, 1, 2, 3] and list(values[[0, 1, 3, 4]]) == [5, 5, 6, 7]
