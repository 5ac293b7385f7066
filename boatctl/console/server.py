"""The console's process: one socket, behind which are the gate, the API and the page."""

import asyncio
import contextlib
import errno
import ipaddress
import logging
import math
import os
import socket
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import ifaddr
import uvicorn
from fastapi import Response

from boatctl.console import page
from boatctl.console.api import make_app
from boatctl.console.editor import Editor
from boatctl.console.gate import TokenGate, Tokens, is_loopback
from boatctl.console.options import Addresses, Options
from boatctl.console.pipe import RunClient
from boatctl.console.run import POLL_S, Run
from boatctl.console.spawn import Pipe
from boatctl.console.tiles import Tiles
from boatctl.errors import InputError

DEFAULT_PORT = 8765
_LAST_LOOK_S = 2.0


class ConsoleServer:
    """Listening from the start, and answering once `serve` is called. NiceGUI allows one in a process."""

    def __init__(self, subject: Run | Editor, options: Options) -> None:
        self._subject = subject
        self._tiles = Tiles.open(options.tiles) if options.tiles else None
        self._socket = _listen(options.host or "127.0.0.1", options.port)
        host, port = self._socket.getsockname()[:2]
        tokens, base = Tokens(), f"http://{_reachable_name(host)}:{port}/?token="
        self.addresses = Addresses(base + tokens.operator, base + tokens.onlooker)
        app = make_app(self._run)
        app.add_api_route("/tiles/{z}/{x}/{y}", self._tile, include_in_schema=False)
        editor, shared = subject if isinstance(subject, Editor) else None, None if is_loopback(host) else self.addresses
        page.mount(app, page.Context(self._run, editor, self._tiles, shared))
        origin = self._tiles.origin if self._tiles else ""
        self.gate = TokenGate(app, tokens, loopback=is_loopback(host), tile_origin=origin)

    def serve(self, stop: Callable[[], bool]) -> None:
        asyncio.run(self._serve(stop))

    async def _serve(self, stop: Callable[[], bool]) -> None:
        # Nothing is logged: an address holds a token, and the terminal belongs to the run.
        logging.getLogger("uvicorn.error").addFilter(lambda record: record.levelno >= logging.ERROR and not stop())
        logging.getLogger("nicegui").setLevel(logging.ERROR)
        config = uvicorn.Config(
            self.gate, log_config=None, access_log=False, proxy_headers=False, timeout_graceful_shutdown=1
        )
        server = _Uvicorn(config)
        serving = asyncio.create_task(server.serve([self._socket]))
        following = asyncio.create_task(self._follow())
        while not stop() and not serving.done() and not following.done():
            await asyncio.sleep(4 * POLL_S)
        if isinstance(self._subject, Editor):
            await self._subject.close()
        server.should_exit = True
        await serving
        if following.done():
            following.result()

    async def _follow(self) -> None:
        while True:
            run = self._run()
            await asyncio.sleep(0 if run and run.tail.catch_up() else POLL_S)

    def _run(self) -> Run | None:
        return self._subject.run if isinstance(self._subject, Editor) else self._subject

    def _tile(self, z: int, x: int, y: int) -> Response:
        picture = self._tiles.picture(z, x, y) if self._tiles else None
        return Response(picture[0], media_type=picture[1]) if picture else Response(status_code=204)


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


class _Uvicorn(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Beside a run, Ctrl-C stops the boat, and the page must stay to show that."""
        yield


def _listen(host: str, port: int | None) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)[0]
        return socket.create_server((address[0], DEFAULT_PORT if port is None else port), family=family)
    except (socket.gaierror, UnicodeError):
        raise InputError(f"--host {host} is not a name or an address of this computer.") from None
    except OSError as error:
        if port is None and error.errno != errno.EADDRNOTAVAIL:
            return _listen(host, 0)
        cause = os.strerror(error.errno or 0)
        raise InputError(f"The console cannot listen on {host}, port {port or DEFAULT_PORT}: {cause}.") from None


def _reachable_name(host: str) -> str:
    if ipaddress.ip_address(host).is_unspecified:
        own = [str(each.ip) for adapter in ifaddr.get_adapters() for each in adapter.ips if each.is_IPv4]
        usable = [ip for ip in own if not is_loopback(ip) and not ipaddress.ip_address(ip).is_link_local]
        host = usable[0] if usable and ":" not in host else socket.gethostname()
    return f"[{host}]" if ":" in host else host
