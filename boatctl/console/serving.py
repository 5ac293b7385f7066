"""One socket, with the gate in front of an app: what the boat's console and the crew's page have in common."""

import asyncio
import contextlib
import errno
import ipaddress
import logging
import os
import socket
import tempfile
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path

import ifaddr
import uvicorn
from fastapi import FastAPI, Response

from boatctl.console.gate import TokenGate, Tokens, is_loopback
from boatctl.console.options import Addresses, Options
from boatctl.console.run import POLL_S, Run
from boatctl.console.tiles import Tiles
from boatctl.errors import InputError

DEFAULT_PORT = 8765


class WebServer:
    """Listening from the start, and answering once `serve` is called."""

    def __init__(
        self,
        app: FastAPI,
        options: Options,
        tokens: Tokens,
        certificate_pem: str | None = None,
        usual_port: int = DEFAULT_PORT,
    ) -> None:
        """With a certificate and its key, it speaks HTTPS. `usual_port` is tried if the options name none."""
        self.tiles = Tiles.open(options.tiles) if options.tiles else None
        self._socket = _listen(options.host or "127.0.0.1", options.port, usual_port)
        self._certificate_pem = certificate_pem
        host, self.port = self._socket.getsockname()[:2]
        self.loopback = is_loopback(host)
        scheme = "https" if certificate_pem else "http"
        bases = [f"{scheme}://{name}:{self.port}/?token=" for name in reachable_names(host)]
        self.addresses, *self.other_addresses = (Addresses(b + tokens.operator, b + tokens.onlooker) for b in bases)
        app.add_api_route("/tiles/{z}/{x}/{y}", self._tile, include_in_schema=False)
        self.gate = TokenGate(app, tokens, loopback=self.loopback, tile_origin=self.tiles.origin if self.tiles else "")

    def serve(
        self,
        run: Callable[[], Run | None],
        stop: Callable[[], bool],
        before_closing: Callable[[], Awaitable[None]] | None = None,
    ) -> None:
        """Answer requests, and follow the run's journal, until `stop` says so."""
        # Nothing is logged: an address holds a token, and the terminal belongs to the run.
        logging.getLogger("uvicorn.error").addFilter(lambda record: record.levelno >= logging.ERROR and not stop())
        logging.getLogger("nicegui").setLevel(logging.ERROR)

        async def until_stopped() -> None:
            server = _Uvicorn(self._config())
            serving, following = asyncio.create_task(server.serve([self._socket])), asyncio.create_task(_follow(run))
            while not stop() and not serving.done() and not following.done():
                await asyncio.sleep(4 * POLL_S)
            if before_closing:
                await before_closing()
            server.should_exit = True
            await serving
            if following.done():
                following.result()

        asyncio.run(until_stopped())

    def _config(self) -> uvicorn.Config:
        config = uvicorn.Config(
            self.gate, log_config=None, access_log=False, proxy_headers=False, timeout_graceful_shutdown=1
        )
        if self._certificate_pem:
            with tempfile.TemporaryDirectory() as folder:  # Python loads a key only from a file
                config.ssl_certfile = path = Path(folder, "certificate.pem")
                path.write_text(self._certificate_pem, encoding="ascii")
                config.load()
        return config

    def _tile(self, z: int, x: int, y: int) -> Response:
        picture = self.tiles.picture(z, x, y) if self.tiles else None
        return Response(picture[0], media_type=picture[1]) if picture else Response(status_code=204)


class _Uvicorn(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Beside a run, Ctrl-C stops the boat, and the page must stay to show that."""
        yield


async def _follow(current_run: Callable[[], Run | None]) -> None:
    while True:
        run = current_run()
        await asyncio.sleep(0 if run and run.tail.catch_up() else POLL_S)


def _listen(host: str, port: int | None, usual_port: int) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)[0]
        return socket.create_server((address[0], usual_port if port is None else port), family=family)
    except (socket.gaierror, UnicodeError):
        raise InputError(f"--host {host} is not a name or an address of this computer.") from None
    except OSError as error:
        if port is None and error.errno != errno.EADDRNOTAVAIL:
            return _listen(host, 0, usual_port)
        cause = os.strerror(error.errno or 0)
        raise InputError(f"The console cannot listen on {host}, port {port or usual_port}: {cause}.") from None


def reachable_names(host: str) -> list[str]:
    """Return what to write in an address to reach a socket that listens on this one: for all networks, each own."""
    names = [host]
    if ipaddress.ip_address(host).is_unspecified:
        own = [str(each.ip) for adapter in ifaddr.get_adapters() for each in adapter.ips if each.is_IPv4]
        usable = [ip for ip in own if not is_loopback(ip) and not ipaddress.ip_address(ip).is_link_local]
        names = usable if usable and ":" not in host else [socket.gethostname()]
    return [f"[{name}]" if ":" in name else name for name in names]
