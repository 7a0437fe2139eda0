"""A live view of the lab in the terminal, for machines without a display."""

import time
from collections import deque
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from groundstation.logs.records import AlarmState, Event, Pose, Poses, Telemetry
from groundstation.station.client import Client
from groundstation.station.protocol import FeedItem, Status
from onboard.config.scenario import Scenario

_COLOURS = ("red", "green", "blue", "yellow", "magenta", "cyan")
_MARKS = "123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_REDRAW_S, _PLAIN_S = 0.1, 2.0


def headline(record: FeedItem) -> str | None:
    """One line for a record that an operator would want to read."""
    if not isinstance(record, Event | AlarmState):
        return None
    text = " ".join(record.text.split())
    if isinstance(record, AlarmState):
        if record.acknowledged:
            return None
        text = f"{'ALARM' if record.active else 'cleared'}: {text}"
    text = "".join(char if char.isprintable() else "?" for char in text)
    return f"{record.t_s:7.1f} s  {record.vehicle + ': ' if record.vehicle else ''}{text}"


class TerminalView:
    """Shows the fleet's state in the terminal during a run.

    Redraws in place on a terminal; elsewhere it prints a line now and then.
    """

    wants_records = True

    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        self._live = Live(console=self._console, auto_refresh=False)
        self._poses: dict[str, Pose] = {}
        self._telemetry: dict[str, Telemetry] = {}
        self._lines: deque[str] = deque(maxlen=3)
        self._drawn_s = 0.0

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._live.stop()

    def show(self, client: Client, items: list[FeedItem]) -> bool:
        for item in items:
            if isinstance(item, Poses):
                self._poses = item.vehicles
            elif isinstance(item, Telemetry):
                self._telemetry[item.vehicle] = item
            elif line := headline(item):
                self._lines.append(line)
        fancy, now = self._console.is_terminal, time.monotonic()
        if (
            client.info
            and client.status
            and now - self._drawn_s > (_REDRAW_S if fancy else _PLAIN_S)
        ):
            self._drawn_s, scenario = now, client.info.scenario
            title = Text(_title(scenario, client.status), style="bold")
            if fancy:
                table = Table.grid(padding=(0, 1))
                table.add_row(
                    self._map(scenario, client.status), self._fleet(scenario, client.status)
                )
                self._live.update(Group(title, table, *map(Text, self._lines)), refresh=True)
            else:
                self._console.print(title, soft_wrap=True)
        return True

    def _map(self, scenario: Scenario, status: Status) -> Panel:
        width, height = scenario.table.size_m
        # A character is about twice as tall as it is wide.
        per_m = min(
            (self._console.height - 7) / height,
            (self._console.width - 44) / (2 * width),
            25 / height,
        )
        rows, columns = max(int(height * per_m), 3), max(int(2 * width * per_m), 6)
        grid = [[Text(" ")] * columns for _ in range(rows)]

        def put(x: float, y: float, mark: Text) -> None:
            row, column = int((0.5 - y / height) * rows), int((0.5 + x / width) * columns)
            grid[min(max(row, 0), rows - 1)][min(max(column, 0), columns - 1)] = mark

        for disc in scenario.obstacle:
            put(*disc.center_m, Text("#"))
        for target in status.formation.positions(status.t_s) if status.formation else []:
            put(target.real, target.imag, Text("+", style="dim"))
        for i, name in enumerate(scenario.names):
            if pose := self._poses.get(name):
                put(pose.x_m, pose.y_m, _mark(i))
        return Panel(
            Text("\n").join(Text().join(row) for row in grid), padding=0, width=columns + 2
        )

    def _fleet(self, scenario: Scenario, status: Status) -> Table:
        table = Table("", "vehicle", "mode", "error", "fuel", box=None, pad_edge=False)
        for i, entry in enumerate(scenario.vehicle):
            state, seen = status.vehicles.get(entry.name), self._telemetry.get(entry.name)
            mode = entry.role if state is None else state.mode if state.connected else "silent"
            error = f"{seen.error_m * 1000:4.0f} mm" if seen and seen.error_m is not None else ""
            fuel = f"{seen.fuel:.0%}" if seen and seen.fuel is not None else ""
            table.add_row(_mark(i), Text(entry.name), mode, error, fuel)
        return table


def _mark(index: int) -> Text:
    return Text(
        _MARKS[index % len(_MARKS)], style=f"bold reverse {_COLOURS[index % len(_COLOURS)]}"
    )


def _title(scenario: Scenario, status: Status) -> str:
    kind = "SIMULATION" if status.simulated else "waiting for the simulator"
    clock = "not started" if status.start_s is None else f"{status.t_s - status.start_s:5.1f} s"
    error = "" if status.error_m is None else f"  formation error {status.error_m * 1000:.0f} mm"
    return f"{kind}  {scenario.name}  {clock}{error}"
