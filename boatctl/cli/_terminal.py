"""The operator at a terminal: progress, the preflight table, and Ctrl-C."""

import contextlib
import math
import os
import queue
import shlex
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from boatctl import units
from boatctl.cli._questions import Elsewhere, reply_to
from boatctl.cli._signals import stop_on_signals, stow_if_closed, working
from boatctl.errors import InputError
from boatctl.files import WriteError
from boatctl.journal import records
from boatctl.journal.describe import describe
from boatctl.journal.state import RunState
from boatctl.results.run_results import Summary
from boatctl.results.wording import headline
from boatctl.runner.preflight_parameters import Check
from boatctl.runner.questions import Question, agrees, fraction
from boatctl.runner.start_up import PREFLIGHT_WARNING, Operator
from boatctl.runner.state_machine import Orders
from boatctl.runner.vessel import AT_LAUNCH_M

T = TypeVar("T")
R = TypeVar("R")

_REDRAW_S = 0.2
_SILENCE_S = 1.5
_DOING = {"start": "preflight", "resumed": "preflight", "launched": "arming the boat", "end": "writing the results"}
_LEVEL_STYLES = {"info": "dim", "warning": "yellow", "alarm": "bold red"}


class RunDisplay:
    """A journal listener. It prints from its own thread, since a terminal can block: text selected, a full pipe."""

    def __init__(self) -> None:
        self.end: records.End | None = None
        self.afloat = False
        """The session ended with the boat away from the launch."""
        self._console = Console(highlight=False, soft_wrap=not sys.stdout.isatty())
        self._live = Live(console=self._console, transient=True, auto_refresh=False, redirect_stderr=False)
        self._jobs: queue.Queue[Callable[[], None] | None] = queue.Queue()
        self._drawn_s = 0.0
        self._status: tuple[records.Status, RunState] | None = None
        self._said_s, self._doing = time.monotonic(), "preparing the survey"
        self._printer = threading.Thread(target=self._work, daemon=True)
        self._printer.start()

    def __call__(self, record: records.Record, run_state: RunState) -> None:
        if isinstance(record, records.Start | records.Resumed | records.Launched | records.End):
            self._doing, self._status = _DOING[record.type], None
        if isinstance(record, records.Status):
            self._status = (record, run_state) if record.phase != "preflight" else None
            due = self._console.is_terminal and time.monotonic() > self._drawn_s + _REDRAW_S
            if due and record.phase != "preflight" and run_state.launches_s and self._jobs.empty():
                self._drawn_s = time.monotonic()
                self._jobs.put(partial(self._draw, _status_line(record, run_state)))
        elif isinstance(record, records.End):
            self.end = record
            self.afloat = math.dist(run_state.position, run_state.site.home) >= AT_LAUNCH_M
            self._jobs.put(self._live.stop)
            style = "bold red" if record.status == "failed" else "bold"
            self._jobs.put(
                partial(
                    self._console.print,
                    Text("\n" + _printable(f"{record.status.capitalize()}. {record.reason}"), style=style),
                )
            )
        elif line := _line(record, run_state):
            self._print(record, line)

    def doing(self) -> str | None:
        """What the run is busy with, if it has shown nothing for a while."""
        if time.monotonic() < self._said_s + _SILENCE_S or self._live.is_started:
            return None
        return _status_line(*self._status).plain if self._status else self._doing

    def above(self, show: Callable[[T], R]) -> Callable[[T], R]:
        """`show`, made to wait for the lines before it and to clear the status line."""

        def in_turn(value: T) -> R:
            self._jobs.put(self._live.stop)
            self._jobs.join()
            self._said_s = math.inf  # a question is waited for in silence
            try:
                return show(value)
            finally:
                self._said_s = time.monotonic()

        return in_turn

    def say(self, text: str) -> None:
        """Print some lines in their turn."""
        self._jobs.put(partial(self._console.print, Text("\n".join(map(_printable, text.splitlines())))))

    def close(self) -> None:
        self._jobs.put(self._live.stop)
        self._jobs.put(None)
        self._printer.join(timeout=5)

    def _print(self, record: records.Record, line: Text) -> None:
        self._jobs.put(partial(self._console.print, Text.assemble((f"{units.clock(record.t_s)}  ", "dim"), line)))

    def _draw(self, line: Text) -> None:
        self._live.start()
        self._live.update(line, refresh=True)

    def _work(self) -> None:
        while job := self._jobs.get():
            with contextlib.suppress(OSError, SystemExit):  # rich exits on a broken pipe
                job()
            self._said_s = time.monotonic()
            self._jobs.task_done()


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _line(record: records.Record, run_state: RunState) -> Text | None:
    if isinstance(record, records.Start | records.Resumed):
        made = units.count(len(run_state.casts), "cast")
        verb = "Starting" if isinstance(record, records.Start) else f"Resuming after {made}:"
        kind = "SIMULATED. " if run_state.start.simulated else ""
        return Text(_printable(f"{kind}{verb} {run_state.site.mission.name}"), style="bold")
    if isinstance(record, records.Cast):
        return _cast_line(record)
    if isinstance(record, records.Event) and record.message.startswith(PREFLIGHT_WARNING):
        return None  # the table has just shown it
    if (said := describe(record, run_state)) is None:
        return None
    level, text = said
    return Text(_printable(text if level == "info" else f"{level}: {text}"), style=_LEVEL_STYLES[level])


def _cast_line(cast: records.Cast) -> Text:
    depth = "depth unknown" if cast.water_depth_m is None else f"{cast.water_depth_m:5.1f} m"
    line = Text(_printable(f"cast {cast.number:>3}  {cast.station.label:<21} {depth}  "))
    if cast.hypoxic is None or cast.bottom_do_mg_l is None:
        return line.append(_printable(f"{'to be repeated' if cast.repeated else 'left out'}: {cast.note}"), "yellow")
    return line.append(f"{cast.bottom_do_mg_l:5.2f} mg/L").append("  hypoxic" * cast.hypoxic, "dark_orange")


def _status_line(status: records.Status, run_state: RunState) -> Text:
    parts = [f"{units.clock(status.t_s)}  {status.phase:<9}", f"{len(run_state.casts)} casts"]
    parts.append(f"{run_state.distance_m / 1000:.1f} km")
    if status.sonde_depth_m is not None and status.do_mg_l is not None:
        parts.append(f"sonde {status.sonde_depth_m:4.1f} m {status.do_mg_l:4.1f} mg/L")
    elif status.speed_mps is not None:
        parts.append(f"{status.speed_mps:.1f} m/s")
    if status.battery_wh is not None:
        parts.append(f"{status.battery_wh:.0f} Wh")
    line = Text(" · ".join(parts), style="cyan", no_wrap=True, overflow="ellipsis")
    return line.append(" · NO POSITION" * (status.lat is None), "bold red")


EXIT_STATUS = {"complete": 0, "failed": 1, "stopped": 3}
_VERDICT_STYLES = {"pass": "green", "warn": "yellow", "fail": "bold red"}
_STOPPING = "Stopping: stowing the sonde and holding. Ctrl-C again stops the winch and leaves at once."


@dataclass(frozen=True)
class SessionEnd:
    exit_status: int
    resumable: bool
    signalled: bool
    """It was stopped by Ctrl-C or by the system."""
    afloat: bool
    """The boat is away from the launch."""
    problem: str | None
    """Why there are no results."""


def print_checks(checks: Sequence[Check]) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        for check in checks:
            print(f"{check.verdict:<5} {check.name:<14} {check.finding} {check.remedy}".rstrip(), flush=True)
        return
    table = Table("", "Preflight", "", box=None, pad_edge=False)
    for check in checks:
        finding = Text(check.finding).append(f"\n{check.remedy}" if check.remedy else "", style="bold")
        table.add_row(Text(check.verdict, style=_VERDICT_STYLES[check.verdict]), check.name, finding)
    console.print(table)


def survey(
    run: Callable[[Operator], Summary],
    folder: Path,
    *,
    yes: bool,
    home: bool = False,
    elsewhere: Elsewhere | None = None,
) -> SessionEnd:
    """Run one session at the terminal, and say how it ended. With `elsewhere`, a console attends it too."""
    orders, display = Orders(attended=elsewhere is not None), RunDisplay()
    failures: list[Check] = []
    signals: list[bool] = []

    def show_checks(checks: Sequence[Check]) -> None:
        failures[:] = [check for check in checks if check.verdict == "fail"]
        with contextlib.suppress(OSError, SystemExit):  # a closed pipe, on which rich exits
            print_checks(checks)

    def on_signal() -> None:
        signals.append(True)
        orders.want_stop()

    put = display.above(partial(reply_to, abandoned=lambda: orders.stop_wanted, elsewhere=elsewhere))
    operator = Operator(orders, [display], display.above(show_checks), home_only=home)
    if not yes:
        operator.confirm = lambda question: agrees(put(Question(question)))
        operator.ask_charge = lambda question: fraction(put(Question(question, "percent")))
    # The ending itself is shown as soon as it is journalled, and not kept waiting for the report.
    status, problem = 1, None
    try:
        with (
            stop_on_signals(on_signal, _STOPPING),
            stow_if_closed(folder, on_signal),
            contextlib.closing(display),
            working(display.doing),
        ):
            summary = run(operator)
        print(f"{headline(summary)}\nReport: {folder / 'report.html'}")
        status = EXIT_STATUS[summary.status]
    except (KeyboardInterrupt, WriteError) as error:
        problem = f"Error: {error}" if isinstance(error, WriteError) else "No results were written."
        print(problem, file=sys.stderr)
        status = (display.end and EXIT_STATUS[display.end.status]) or 1
    if failures and all(check.in_mission for check in failures):
        raise InputError("Correct the mission, and start a new run in another folder.")
    resumable = bool(status) and not (display.end and display.end.status == "complete")
    if resumable:
        print(f"To carry on: boatctl resume {quoted(folder)}")
        if display.afloat:
            print(f"To bring the boat home: boatctl resume {quoted(folder)} --home")
    return SessionEnd(status, resumable, bool(signals), display.afloat, problem)


def quoted(path: Path) -> str:
    """For a command that the user will paste."""
    return subprocess.list2cmdline([str(path)]) if os.name == "nt" else shlex.quote(str(path))
