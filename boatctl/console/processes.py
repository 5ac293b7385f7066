"""A run and its console never share a process, so no page, however slow, can delay a heartbeat.

This module is imported by the run, and so imports nothing of the web.
"""

import contextlib
import sys
import time
from collections.abc import Callable
from pathlib import Path

from boatctl.console.options import Addresses, Options
from boatctl.console.pipe import Goodbye, Linger, OrderRelay, Resume
from boatctl.console.spawn import Pipe, spawn
from boatctl.errors import BoatctlError

_FAREWELL_S = 5.0
_POLL_S = 0.5


class ConsoleProcess:
    """The console of a run that this process makes."""

    def __init__(self, folder: Path, options: Options) -> None:
        """Returns once it is listening. The folder need not exist yet."""
        self._process, pipe = spawn(_serve_run, folder, options, grace_s=2 * _FAREWELL_S)
        try:
            ready = pipe.recv()
        except EOFError:
            raise BoatctlError("The console could not start.") from None
        if isinstance(ready, BoatctlError):
            raise ready
        self.addresses: Addresses = ready
        self._leaving = False
        self.relay = OrderRelay(pipe, self._note_closed)

    def linger(self, absence_s: float, limit_s: float, on_staying: Callable[[], None]) -> Resume | None:
        """Wait until the page asks for a resume, or has been away for `absence_s`, or Ctrl-C, but at most `limit_s`."""
        self._leaving = True
        self.relay.send(Linger(absence_s))
        began_s, told = time.monotonic(), False
        with contextlib.suppress(KeyboardInterrupt):
            while not self.relay.closed and (waited_s := time.monotonic() - began_s) < limit_s:
                if resume := self.relay.next_resume(_POLL_S):
                    self._leaving = False
                    return resume
                if waited_s > _FAREWELL_S and not told:
                    told = True
                    on_staying()
        return None

    def close(self) -> None:
        """Let the pages show the end, and then end the process."""
        self._leaving = True
        self.relay.send(Goodbye())
        with contextlib.suppress(KeyboardInterrupt):
            self._process.join(_FAREWELL_S)
        self._process.kill()
        self._process.join(_FAREWELL_S)

    def _note_closed(self) -> None:
        if not self._leaving:
            print("The console has stopped. The run goes on, and Ctrl-C still stops it.", file=sys.stderr)


def _serve_run(pipe: Pipe, folder: Path, options: Options) -> None:
    from boatctl.console.server import serve_beside_run

    try:
        serve_beside_run(pipe, folder, options)
    except BoatctlError as error:
        pipe.send(error)
