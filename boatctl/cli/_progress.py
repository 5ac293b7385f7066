"""What a run shows at the terminal: a line for each cast and event, over a live status line if it is not piped."""

import contextlib
import queue
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from rich.console import Console
from rich.live import Live
from rich.text import Text

from boatctl.runner import records
from boatctl.runner.history import History

T = TypeVar("T")
R = TypeVar("R")

_REDRAW_S = 0.2
_LEVEL_STYLES = {"info": "dim", "warning": "yellow", "alarm": "bold red"}


class Progress:
    """A journal listener. It prints from its own thread, since a terminal can block: text selected, a full pipe."""

    def __init__(self) -> None:
        self.end: records.End | None = None
        self._console = Console(highlight=False, soft_wrap=not sys.stdout.isatty())
        self._live = Live(console=self._console, transient=True, auto_refresh=False, redirect_stderr=False)
        self._jobs: queue.Queue[Callable[[], None] | None] = queue.Queue()
        self._drawn_s = 0.0
        self._homeward = False
        self._printer = threading.Thread(target=self._work, daemon=True)
        self._printer.start()

    def __call__(self, record: records.Record, history: History) -> None:
        if isinstance(record, records.Leg):
            if record.label == "home" and not self._homeward:
                self._print(record, Text("Heading home"))
            self._homeward = record.label == "home"
        elif isinstance(record, records.Status):
            due = self._console.is_terminal and time.monotonic() > self._drawn_s + _REDRAW_S
            if due and record.phase != "preflight" and history.launches_s and self._jobs.empty():
                self._drawn_s = time.monotonic()
                self._jobs.put(partial(self._draw, _status_line(record, history)))
        elif isinstance(record, records.End):
            self.end = record
            self._jobs.put(self._live.stop)
            style = "bold red" if record.status == "failed" else "bold"
            self._jobs.put(
                partial(
                    self._console.print,
                    Text("\n" + _printable(f"{record.status.capitalize()}. {record.reason}"), style=style),
                )
            )
        elif line := _line(record, history):
            self._print(record, line)

    def above(self, show: Callable[[T], R]) -> Callable[[T], R]:
        """`show`, made to wait for the lines before it and to clear the status line."""

        def in_turn(value: T) -> R:
            self._jobs.put(self._live.stop)
            self._jobs.join()
            return show(value)

        return in_turn

    def close(self) -> None:
        self._jobs.put(self._live.stop)
        self._jobs.put(None)
        self._printer.join(timeout=5)

    def _print(self, record: records.Record, line: Text) -> None:
        self._jobs.put(partial(self._console.print, Text.assemble((f"{_clock(record.t_s)}  ", "dim"), line)))

    def _draw(self, line: Text) -> None:
        self._live.start()
        self._live.update(line, refresh=True)

    def _work(self) -> None:
        while job := self._jobs.get():
            with contextlib.suppress(OSError, SystemExit):  # rich exits on a broken pipe
                job()
            self._jobs.task_done()


def _clock(t_s: float) -> str:
    minutes, seconds = divmod(int(t_s), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _line(record: records.Record, history: History) -> Text | None:
    match record:
        case records.Start() | records.Resumed():
            verb = "Starting" if isinstance(record, records.Start) else f"Resuming after {len(history.casts)} casts:"
            kind = "SIMULATED. " if history.start.simulated else ""
            return Text(_printable(f"{kind}{verb} {history.site.mission.name}"), style="bold")
        case records.Cast():
            return _cast_line(record)
        case records.Event():
            label = "" if record.level == "info" else f"{record.level}: "
            return Text(_printable(label + record.message), style=_LEVEL_STYLES[record.level])
        case records.Passed() if record.reason:
            return Text(_printable(f"No cast at {record.station.label or 'the station'}. {record.reason}"), "yellow")
        case records.Order():
            return Text(f"Order {record.name}: {record.refusal or 'taken'}")
    return None


def _cast_line(cast: records.Cast) -> Text:
    depth = "depth unknown" if cast.water_depth_m is None else f"{cast.water_depth_m:5.1f} m"
    line = Text(_printable(f"cast {cast.number:>3}  {cast.station.label:<21} {depth}  "))
    if cast.hypoxic is None or cast.bottom_do_mg_l is None:
        return line.append(_printable(f"{'to be repeated' if cast.repeated else 'left out'}: {cast.note}"), "yellow")
    return line.append(f"{cast.bottom_do_mg_l:5.2f} mg/L").append("  hypoxic" * cast.hypoxic, "dark_orange")


def _status_line(status: records.Status, history: History) -> Text:
    parts = [f"{_clock(status.t_s)}  {status.phase:<9}", f"{len(history.casts)} casts"]
    parts.append(f"{history.distance_m / 1000:.1f} km")
    if status.sonde_depth_m is not None and status.do_mg_l is not None:
        parts.append(f"sonde {status.sonde_depth_m:4.1f} m {status.do_mg_l:4.1f} mg/L")
    elif status.speed_mps is not None:
        parts.append(f"{status.speed_mps:.1f} m/s")
    if status.battery_wh is not None:
        parts.append(f"{status.battery_wh:.0f} Wh")
    line = Text(" · ".join(parts), style="cyan", no_wrap=True, overflow="ellipsis")
    return line.append(" · NO POSITION" * (status.lat is None), "bold red")
