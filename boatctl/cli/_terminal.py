"""The operator at a terminal: progress, the preflight table, questions, and Ctrl-C."""

import contextlib
import os
import shlex
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from boatctl.cli._progress import Progress
from boatctl.cli._signals import stop_on_signals
from boatctl.errors import InputError
from boatctl.results import Summary
from boatctl.results.files import WriteError
from boatctl.results.wording import headline
from boatctl.runner.checks import Check
from boatctl.runner.orders import Orders
from boatctl.runner.outing import Operator

_EXIT_STATUS = {"complete": 0, "failed": 1, "stopped": 3}
_VERDICT_STYLES = {"pass": "green", "warn": "yellow", "fail": "bold red"}
_STOPPING = "Stopping: stowing the sonde and holding. Ctrl-C again stops the winch and leaves at once."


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


def ask(question: str, abandoned: Callable[[], bool] = lambda: False) -> bool:
    """No is the default, and the answer if there is no one to ask."""
    print(f"{question} [y/N] ", end="", flush=True)
    answers: list[bytes] = []

    def read() -> None:
        # Unbuffered, so that a question which is never answered holds no lock on stdin at exit.
        with contextlib.suppress(OSError, ValueError):
            while (byte := os.read(sys.stdin.fileno(), 1)) not in (b"", b"\n"):
                answers.append(byte)

    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    while reader.is_alive() and not abandoned():
        reader.join(0.1)
    if reader.is_alive() or not sys.stdin.isatty():
        print()
    return not abandoned() and b"".join(answers).strip().lower() in (b"y", b"yes")


def survey(run: Callable[[Operator], Summary], folder: Path, *, yes: bool, attended: bool = False) -> None:
    """Run at the terminal, say how it ended, and exit with its status."""
    orders, progress = Orders(attended=attended), Progress()
    failures: list[Check] = []

    def show_checks(checks: Sequence[Check]) -> None:
        failures[:] = [check for check in checks if check.verdict == "fail"]
        with contextlib.suppress(OSError, SystemExit):  # a closed pipe, on which rich exits
            print_checks(checks)

    operator = Operator(orders, [progress], progress.above(show_checks))
    if not yes:
        operator.confirm = progress.above(lambda question: ask(question, lambda: orders.stop_wanted))
    # The ending itself is shown as soon as it is journalled, and not kept waiting for the report.
    status = 1
    try:
        with stop_on_signals(orders.want_stop, _STOPPING), contextlib.closing(progress):
            summary = run(operator)
        print(f"{headline(summary)}\nReport: {folder / 'report.html'}")
        status = _EXIT_STATUS[summary.status]
    except (KeyboardInterrupt, WriteError) as error:
        print(f"Error: {error}" if isinstance(error, WriteError) else "No results were written.", file=sys.stderr)
        status = (progress.end and _EXIT_STATUS[progress.end.status]) or 1
    if failures and all(check.in_mission for check in failures):
        raise InputError("Correct the mission, and start a new run in another folder.")
    if status and not (progress.end and progress.end.status == "complete"):
        print(f"To carry on: boatctl resume {quoted(folder)}")
    raise typer.Exit(status)


def quoted(path: Path) -> str:
    """For a command that the user will paste."""
    return subprocess.list2cmdline([str(path)]) if os.name == "nt" else shlex.quote(str(path))
