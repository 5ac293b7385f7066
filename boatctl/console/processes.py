"""A run and its console never share a process, so no page, however slow, can delay a heartbeat.

This module is imported by the run, and so imports nothing of the web.
"""

import contextlib
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from boatctl.console.options import Addresses, Options, require_extra
from boatctl.console.pipe import Goodbye, OrderRelay, Pipe, spawn
from boatctl.errors import BoatctlError

if TYPE_CHECKING:
    pass

_FAREWELL_S = 5.0


class ConsoleProcess:
    """The console of a run that this process makes."""

    def __init__(self, folder: Path, options: Options) -> None:
        """Returns once it is listening. The folder need not exist yet."""
        require_extra()
        self._process, pipe = spawn(_serve_run, folder, options)
        try:
            ready = pipe.recv()
        except EOFError:
            raise BoatctlError("The console could not start.") from None
        if isinstance(ready, BoatctlError):
            raise ready
        self.addresses: Addresses = ready
        self._leaving = False
        self.relay = OrderRelay(pipe, self._note_closed)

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


def _serve_run(pipe: Pipe, folder: Path, options: Options) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows passes no such setting on
    from boatctl.console.server import serve_beside_run

    try:
        serve_beside_run(pipe, folder, options)
    except BoatctlError as error:
        pipe.send(error)
