"""Replay, and the parts of the window that need no station."""

import math
import tomllib

import msgspec
import numpy as np
import psutil
import pytest
from PySide6.QtCore import QPoint, QSettings, Qt
from PySide6.QtGui import QTextDocument
from PySide6.QtWidgets import QLabel
from sample_records import HOSTILE, event, flight, poses, run_info, telemetry, write_log

from groundstation.console.controls.theme import DARK
from groundstation.console.feed.formation_edits import as_spec, moved
from groundstation.console.feed.history import SPAN_S, History, envelope
from groundstation.console.feed.laws import gains_toml
from groundstation.console.feed.replay import Replay
from groundstation.logs.records import AlarmState, Poses, Telemetry
from onboard.config.formation import Formation, build_formation
from onboard.validation.load import load_scenario

LAW = """
from pathlib import Path
from onboard import Law
Path(__file__).with_name("ran").touch()

class Mine(Law):
    pull: float = 1.0
    def velocity(self, view):
        return self.pull * 0.25j
"""


def replay_of(folder, records, names=("a", "b"), **changes):
    write_log(folder, run_info(names, **changes), records)
    return Replay(folder)


def test_any_instant_can_be_reached_in_any_order(tmp_path):
    records = list(flight(seconds=200))
    replay = replay_of(tmp_path, records)
    assert replay.log.pages > 10 and replay.end_s == pytest.approx(201, abs=0.05)
    replay.span_s = 30
    for t_s in (150.05, 3.05, 201.02, 77.75):
        replay.seek(t_s)
        heard = [r for r in records if isinstance(r, Poses | Telemetry) and r.received_s <= t_s]
        frame = [r for r in heard if isinstance(r, Poses)][-1]
        assert replay.run.poses["b"] == (frame.t_s, frame.vehicles["b"])
        times, _ = replay.run.history.series("a", "delta_v_m_s", t_s - 30)
        wanted = {r.t_s for r in heard if isinstance(r, Telemetry) and r.t_s >= t_s - 30}
        assert list(times) == sorted(wanted)
    replay.close()


def test_the_state_of_the_past_is_rebuilt(tmp_path):
    records = [
        event(1, "start"),
        AlarmState(2, 1, "low_fuel", "a", "fuel is low", True, False),
        event(3, "gain", "speed = 0.5"),
        event(4, "estop"),
        AlarmState(5, 1, "low_fuel", "a", "fuel is low", False, True),
        event(6, "release"),
    ]
    replay, seen = replay_of(tmp_path, records), []
    for t_s in (6, 4.5, 1):
        replay.seek(t_s)
        status = replay.run.status
        seen.append((status.estop, len(status.alarms), status.gains["speed"]))
    assert seen == [(False, 0, 0.5), (True, 1, 0.5), (False, 0, 0.95)]
    replay.close()


def test_a_log_cut_short_plays_up_to_the_cut(tmp_path, open_window):
    path = write_log(tmp_path, run_info(), flight(seconds=100)).path
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    replay = Replay(path)
    replay.seek(replay.end_s)
    assert 20 < replay.end_s < 80 and not replay.run.stale("a")
    assert "cut short" in open_window(replay).header.message.text()


def test_scrubbing_and_playing_with_every_control_disabled(qtbot, tmp_path, open_window):
    replay = replay_of(tmp_path, flight(seconds=19))
    window = open_window(replay)
    header, transport = window.header, window.transport
    middle = QPoint(transport.scrubber.width() // 2, 10)
    qtbot.mouseClick(transport.scrubber, Qt.MouseButton.LeftButton, pos=middle)
    qtbot.waitUntil(lambda: replay.t_s == pytest.approx(10, abs=0.2), timeout=30_000)
    transport.speed.setCurrentText("16×")
    qtbot.mouseClick(transport.play, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(lambda: replay.t_s == replay.end_s and not replay.playing, timeout=30_000)
    assert header.badge.text() == "REPLAY" and "Not live" in header.message.text()
    controls = [header.arm, header.start, header.hold, header.disarm, header.stop]
    controls += [window.formation, window.vehicle, window.faults, window.alarms.note]
    assert not any(c.isEnabled() for c in [*controls, window.gains.rows["speed"].editor])


def test_every_telemetry_field_can_be_plotted(tmp_path, open_window):
    records = [
        telemetry(t / 10, fuel=0.5, battery_v=8.0, floating=True, recorded_dropped=0)
        for t in range(20)
    ]
    replay = replay_of(tmp_path, records)
    replay.seek(2)
    window = open_window(replay)
    plot = window.plots.plots[0]
    others = {"t_s", "received_s", "vehicle", "recorded"}
    for key in {*Telemetry.__struct_fields__, "thrust[1]"} - others:
        index = plot.quantity.findData("thrust_n" if key == "thrust" else key)
        plot.quantity.setCurrentIndex(index)
        plot.quantity.activated.emit(index)
        window.tick()
        assert index >= 0 and any(runs for _, runs in plot.curves.lines), key


def test_users_text_stays_plain_and_cannot_widen_the_window(qtbot, tmp_path, open_window):
    names = ["<b>bold</b>", *HOSTILE[:2], "w" * 64]
    text = "<img src=x><h1>note " * 200
    replay = replay_of(tmp_path, flight(names, text=text), names, name="<u>lab</u> [*]")
    replay.seek(replay.end_s)
    window = open_window(replay)
    qtbot.waitUntil(lambda: bool(window.alarms.alarms.items), timeout=30_000)

    def rendered(markup):
        document = QTextDocument()
        document.setHtml(markup)
        return document.toPlainText()

    labels = [label for label in window.findChildren(QLabel) if "<" in label.text()]
    rich = [label for label in labels if label.textFormat() != Qt.TextFormat.PlainText]
    assert rich == [window.plots.legend] and len(labels) > 1
    assert all(name in rendered(window.plots.legend.text()) for name in names)
    assert rendered(window.fleet.rows.items[0].toolTip(0)) == names[0]
    assert "<img src=x><h1>note" in rendered(window.alarms.alarms.items[0].toolTip(2))
    assert (window.width(), window.height()) == (1366, 768)
    least = window.minimumSizeHint()
    assert least.width() < 1200 and least.height() < 660


@pytest.mark.parametrize("allowed", [False, True])
def test_a_law_named_in_a_log_runs_only_if_the_user_asks(qtbot, tmp_path, open_window, allowed):
    (tmp_path / "mine.py").write_text(LAW)
    law = f"{tmp_path / 'mine.py'}:Mine"
    models = {"puck": msgspec.to_builtins(load_scenario("dssl-swap").model["dssl"])}
    replay = replay_of(tmp_path, flight(), law=law, gains={"Mine": {"pull": 2.0}}, model=models)
    replay.seek(3)
    window = open_window(replay, law if allowed else None)
    field = window.table.field
    qtbot.waitUntil(lambda: bool(field.arrows or field.why_none), timeout=30_000)
    assert (tmp_path / "ran").exists() == allowed
    assert {velocity for _, velocity in field.arrows} == ({0.5j} if allowed else set())
    assert ("--law" in field.why_none) != allowed
    assert window.gains.rows["pull"].editor.text() == "2.0"


def test_the_layout_is_remembered(tmp_path, open_window):
    write_log(tmp_path, run_info(), flight())

    def window():
        settings = QSettings(str(tmp_path / "console.ini"), QSettings.Format.IniFormat)
        return open_window(Replay(tmp_path), settings=settings)

    first = window()
    first.docks[first.fleet].close()
    first.plots.set_keys(["fuel", "thrust[1]"])
    first.set_theme(DARK)
    first.close()
    second = window()
    assert not second.fleet.isVisible() and second.alarms.isVisible()
    assert second.plots.keys == ["fuel", "thrust[1]"] and second.session.theme is DARK
    second.reset_layout()
    assert second.fleet.isVisible()


def test_history_is_bounded_and_shows_silences():
    history = History(run_info().scenario)
    for step in range(20 * 600):
        if not 11_000 < step < 11_100:
            history.add_telemetry(telemetry(step / 20, x_m=step))
    t, x = history.series("a", "x_m", 0)
    assert SPAN_S <= t[-1] - t[0] < 2 * SPAN_S and x[-1] == 11_999 and np.isnan(x).sum() == 1


def test_the_papers_quantities_match_the_geometry():
    history, square = History(run_info().scenario), Formation(((1, 0), (-1, 0)))
    history.add_poses(poses(1, {"a": (1, 0), "b": (0, 1)}), square)
    found = [history.series("a", key, 0)[1][0] for key in ("radius_m", "separation_rad")]
    assert found == pytest.approx([1, math.pi / 2])
    assert history.series("b", "clearance_m", 0)[1][0] == pytest.approx(math.sqrt(2) - 0.2)
    assert history.series(None, "error_m", 0)[1][0] == pytest.approx(math.sqrt(2))


def test_thinning_keeps_the_peaks():
    t, values = np.arange(1000) / 20, np.zeros(1000)
    values[[333, 777]] = 5, -3
    times, thinned = envelope(t, values, 1.0)
    assert len(times) == 100 and (thinned.max(), thinned.min()) == (5, -3)
    assert (np.diff(times) >= 0).all()


def test_dragging_one_target_of_a_moving_formation_leaves_the_others():
    before = Formation(((1, 0), (0, 1)), 2.0, (0.1, 0.2), (0.01, 0), 0.3, 0.1)
    after = build_formation(as_spec(moved(before, 9.0, 0, 0.5 - 0.5j)), 2, 9.0)
    assert after.position(0, 9.0) == pytest.approx(0.5 - 0.5j)
    assert after.position(1, 12.0) == pytest.approx(before.position(1, 12.0))


def test_saved_gains_are_toml_whatever_their_names():
    gains = {"k": 1e-7, "on": True, "n": 3, "größe x": 'a"\n\x7f'}
    assert tomllib.loads(gains_toml("my law.py:Größe", gains)) == {"gains": {"Größe": gains}}


def test_the_console_carries_on_while_a_law_hangs(qtbot, tmp_path, open_window):
    hang = "Path(__file__).with_name('hung').touch(); __import__('time').sleep(1000)"
    (tmp_path / "mine.py").write_text(LAW.replace("return self.pull * 0.25j", hang))
    law = f"{tmp_path / 'mine.py'}:Mine"
    models = {"puck": msgspec.to_builtins(load_scenario("dssl-swap").model["dssl"])}
    replay = replay_of(tmp_path, flight(), law=law, model=models)
    replay.seek(3)
    others = set(psutil.Process().children())
    window = open_window(replay, law)
    qtbot.waitUntil((tmp_path / "hung").exists, timeout=30_000)
    window.tick()
    assert not window.table.field.arrows and set(psutil.Process().children()) - others
    window.close()
    assert not set(psutil.Process().children()) - others
