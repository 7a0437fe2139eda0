"""Measure the console with 12 vehicles: frames a second, memory, and the time to open a log.

Half a minute of a simulated flight is repeated to make a 30-minute log. The window is drawn
offscreen at 1366×768, unless QT_QPA_PLATFORM names another platform.
"""

import gc
import os
import statistics
import tempfile
import time
from pathlib import Path

import psutil
from msgspec.structs import replace
from PySide6.QtWidgets import QApplication

from groundstation.analysis.run_files import run_info
from groundstation.console.application import start_qt
from groundstation.console.controls.session import Session
from groundstation.console.feed.replay import Replay
from groundstation.console.plots.quantities import DEFAULT_PLOTS
from groundstation.console.window import Window
from groundstation.logs.records import PhaseStart, Poses, Record, Targets, Telemetry, Truth
from groundstation.logs.writer import LogWriter
from groundstation.simulated.virtual import VirtualLab
from onboard.validation.load import load_scenario

VEHICLES, FLOWN_S, LOG_S, FRAMES = 12, 30, 1800, 300
SCENARIO = """
facility = "dssl"
[table]
size_m = [5.0, 5.0]
[[phase]]
at_s = 0
formation = { shape = "ring", radius_m = 1.8, rate_rad_s = 0.05 }
""" + "".join(f'[[vehicle]]\nname = "v{i}"\nmodel = "dssl"\n' for i in range(VEHICLES))


def write_log(folder: Path) -> Path:
    (folder / "twelve.toml").write_text(SCENARIO)
    scenario, records = load_scenario(str(folder / "twelve.toml")), list[Record]()
    lab = VirtualLab(scenario, 0, records.append)
    lab.launch()
    launched = len(records)
    lab.run_until(lab.now + FLOWN_S)
    with LogWriter(folder / "run.mcap", run_info(scenario, "virtual", 0)) as writer:
        for record in records:
            writer.write(record)
        phase = next(record for record in records if isinstance(record, PhaseStart))
        for shift in range(FLOWN_S, LOG_S, FLOWN_S):
            again = replace(phase.formation, since_s=phase.formation.since_s + shift)
            writer.write(replace(phase, t_s=phase.t_s + shift, formation=again))
            for record in records[launched:]:
                if isinstance(record, Poses | Telemetry):
                    times = {"t_s": record.t_s + shift, "received_s": record.received_s + shift}
                    writer.write(replace(record, **times))
                elif isinstance(record, Truth | Targets):
                    writer.write(replace(record, t_s=record.t_s + shift))
    return folder / "run.mcap"


def frame(window: Window, replay: Replay, step_s: float) -> float:
    """Take in `step_s` of records and repaint. Returns the seconds that took."""
    began = time.perf_counter()
    replay.advance(replay.t_s + step_s)
    window.tick()
    QApplication.processEvents()
    return time.perf_counter() - began


def main() -> None:
    application = start_qt(offscreen="QT_QPA_PLATFORM" not in os.environ)
    with tempfile.TemporaryDirectory() as folder:
        path = write_log(Path(folder))
        began, cpu = time.perf_counter(), time.process_time()
        replay = Replay(path)
        window = Window(Session(replay))
        window.timer.stop()
        window.show()
        frame(window, replay, 0)
        print(
            f"open {replay.end_s / 60:.0f} minutes ({path.stat().st_size / 1e6:.0f} MB): "
            f"{time.perf_counter() - began:.1f} s ({time.process_time() - cpu:.1f} s of CPU)"
        )
        gc.freeze()
        for name, glimpse in (("scrub", True), ("jump", False)):
            began = time.perf_counter()
            replay.seek(100, glimpse)
            print(f"{name}: {1000 * (time.perf_counter() - began):.0f} ms")

        window.plots.set_keys([key for key in DEFAULT_PLOTS if key != "radius_m"])
        for _ in range(10):
            frame(window, replay, 1 / 30)
        cpu = time.process_time()
        times = [frame(window, replay, 1 / 30) for _ in range(FRAMES)]
        print(
            f"{VEHICLES} vehicles, {len(window.plots.plots)} plots: {FRAMES / sum(times):.0f} "
            f"frames/s ({FRAMES / (time.process_time() - cpu):.0f} by CPU time), 95th percentile "
            f"{1000 * statistics.quantiles(times, n=20)[-1]:.0f} ms a frame"
        )

        for minute in (5, 15, 30):
            while replay.t_s < min(60 * minute, replay.end_s):
                frame(window, replay, 5.0)
            print(f"memory at minute {minute}: {psutil.Process().memory_info().rss / 1e6:.1f} MB")
        window.close()
    application.quit()


if __name__ == "__main__":
    main()
