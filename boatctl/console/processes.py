"""A run and its console never share a process, so no page, however slow, can delay a heartbeat.

This module is imported by the run, and so imports nothing of the web.
"""

import contextlib
import importlib.util
import multiprocessing
import signal
import sys
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import TYPE_CHECKING

from boatctl.console.messages import Goodbye, Pipe
from boatctl.console.relay import Relay
from boatctl.errors import BoatctlError, InputError
from boatctl.runner.orders import Orders
from boatctl.runner.outing import Operator

if TYPE_CHECKING:
    from boatctl.app.dry_run import DryRun

WATCHABLE_SPEEDUP = 20.0
_FAREWELL_S = 5.0


@dataclass(frozen=True)
class Options:
    host: str | None = None
    port: int | None = None
    tiles: str | None = None


@dataclass(frozen=True)
class Addresses:
    """Each has its token in it."""

    operator: str
    onlooker: str


def require_extra() -> None:
    if importlib.util.find_spec("nicegui") is None:
        raise InputError('The console is an extra. In the boatctl checkout, install it with: pip install ".[console]"')


class Companion:
    """The console of a run that this process makes."""

    def __init__(self, folder: Path, options: Options) -> None:
        """Returns once it is listening. The folder need not exist yet."""
        require_extra()
        self._process, pipe = _spawn(_serve_run, folder, options)
        try:
            ready = pipe.recv()
        except EOFError:
            raise BoatctlError("The console could not start.") from None
        if isinstance(ready, BoatctlError):
            raise ready
        self.addresses: Addresses = ready
        self._leaving = False
        self.relay = Relay(pipe, self._note_closed)

    def close(self, on_linger: Callable[[], None] | None = None) -> None:
        """Lets the pages show the end. With `on_linger`, which is called if any is open, waits for them to close."""
        self._leaving = True
        self.relay.send(Goodbye(linger=on_linger is not None))
        with contextlib.suppress(KeyboardInterrupt):
            self._process.join(_FAREWELL_S)
            if on_linger and self._process.is_alive():
                on_linger()
                self._process.join()
        self._process.terminate()
        self._process.join(_FAREWELL_S)

    def _note_closed(self) -> None:
        if not self._leaving:
            print("The console has stopped. The run goes on, and Ctrl-C still stops it.", file=sys.stderr)


def start_dry_run(run: "DryRun", folder: Path) -> tuple[BaseProcess, Pipe]:
    """The dry run of a console that this process serves. It stops if the console does."""
    return _spawn(_dry_run, run, folder)


def _spawn(work: Callable[..., None], *arguments: object) -> tuple[BaseProcess, Pipe]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=work, args=(theirs, *arguments), daemon=True)
    # A terminal sends Ctrl-C to both. It is meant for this one, and the child inherits its deafness.
    earlier = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        process.start()
    finally:
        signal.signal(signal.SIGINT, earlier)
    theirs.close()
    return process, ours


def _serve_run(pipe: Pipe, folder: Path, options: Options) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows passes no such setting on
    from boatctl.console.server import serve_beside_run

    try:
        serve_beside_run(pipe, folder, options)
    except BoatctlError as error:
        pipe.send(error)


def _dry_run(pipe: Pipe, run: "DryRun", folder: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    operator = Operator(Orders(attended=True))
    relay = Relay(pipe, operator.orders.want_stop)
    relay.attach(operator, run.site.mission)
    try:
        run.run(folder, operator)
    except BoatctlError as error:
        relay.send(Goodbye(error=str(error)))
