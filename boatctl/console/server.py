"""The console's process: one socket, behind which are the gate, the API and the page."""

import math
import time
from collections.abc import Callable
from pathlib import Path

from boatctl.console import page
from boatctl.console.api import make_app
from boatctl.console.editor import Editor
from boatctl.console.gate import Tokens
from boatctl.console.options import Options
from boatctl.console.pipe import RunClient
from boatctl.console.run import Run
from boatctl.console.serving import WebServer
from boatctl.console.spawn import Pipe

_LAST_LOOK_S = 2.0


class ConsoleServer:
    """Listening from the start, and answering once `serve` is called. NiceGUI allows one in a process."""

    def __init__(self, subject: Run | Editor, options: Options) -> None:
        self._subject = subject
        app = make_app(self._run)
        self._web = web = WebServer(app, options, Tokens())
        self.addresses, self.gate = web.addresses, web.gate
        editor = subject if isinstance(subject, Editor) else None
        page.mount(app, page.Context(self._run, editor, web.tiles, None if web.loopback else web.addresses))

    def serve(self, stop: Callable[[], bool]) -> None:
        self._web.serve(self._run, stop, self._subject.close if isinstance(self._subject, Editor) else None)

    def _run(self) -> Run | None:
        return self._subject.run if isinstance(self._subject, Editor) else self._subject


def serve_beside_run(pipe: Pipe, folder: Path, options: Options) -> None:
    """Until the run's process is done, and whoever was looking has seen how it ended."""
    link = RunClient(pipe)
    server = ConsoleServer(Run(folder, link), options)
    pipe.send(server.addresses)
    needed_s, seen_s = time.monotonic(), -math.inf

    def done() -> bool:
        nonlocal needed_s, seen_s
        now_s, linger = time.monotonic(), link.linger
        seen_s = now_s if page.is_open() else seen_s
        if not link.gone and (linger is None or now_s < seen_s + linger.absence_s):
            needed_s = now_s
            return False
        return not server.gate.visited or now_s > needed_s + _LAST_LOOK_S

    server.serve(done)
