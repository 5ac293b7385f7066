"""The one door to the page, its files, its socket and the API: nothing passes without a token.

There are no cookies. A browser would send those with any site's request, and to every other server on the same host.
The page is given its token as a path prefix instead, which no other page can know.
"""

import html
import ipaddress
import re
import secrets
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

API_BODY_BYTES = 16_384
UPLOAD_BYTES = 50_000_000
_PREFIX = re.compile(r"/t/([^/]+)(?=/)")
_NO_TOKEN = "The token is missing or wrong. Use the whole address that boatctl printed: each run makes a new one."
_REFUSAL_PAGE = (
    '<!doctype html><html lang="en"><meta name="viewport" content="width=device-width"><title>boatctl</title>'
    '<body style="font: 20px/1.4 sans-serif; margin: 2em auto; max-width: 30em; padding: 0 1em">'
    "<h1>This address does not open the console</h1><p>{}</p>"
)


def _token() -> str:
    return secrets.token_hex(16)


@dataclass(frozen=True)
class Tokens:
    operator: str = field(default_factory=_token)
    onlooker: str = field(default_factory=_token)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def may_command(connection: HTTPConnection) -> bool:
    return bool(connection.scope["may_command"])


class _RefusalError(Exception):
    def __init__(self, status: int, detail: str) -> None:
        self._status, self._detail = status, detail

    def response(self, connection: HTTPConnection) -> Response:
        """JSON, or a page for a browser, such as one that was left open on an earlier run."""
        headers = {"WWW-Authenticate": "Bearer"} if self._status == 401 else None
        if "text/html" in connection.headers.get("accept", ""):
            return HTMLResponse(_REFUSAL_PAGE.format(html.escape(self._detail)), self._status, headers)
        return JSONResponse({"detail": self._detail}, self._status, headers)


class TokenGate:
    def __init__(self, app: ASGIApp, tokens: Tokens, *, loopback: bool, tile_origin: str = "") -> None:
        self.app = app
        self.visited = False
        self.api_body_bytes = API_BODY_BYTES
        self._tokens = tokens
        self._loopback = loopback
        # Vue compiles its templates in the browser, hence the eval.
        policy = (
            "default-src 'self'; script-src 'self' 'unsafe-inline' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
            f"img-src 'self' data: {tile_origin}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
        )
        self._headers = {
            "Content-Security-Policy": policy,
            "Referrer-Policy": "strict-origin",  # a tile server must not see the token
            "X-Content-Type-Options": "nosniff",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self._headers)
            await send(message)

        try:
            scope = self._admit(HTTPConnection(scope))
            if scope["type"] == "http" and scope["method"] not in ("GET", "HEAD"):
                if not scope["may_command"]:
                    raise _RefusalError(403, "This token is for watching only.")
                receive = await _whole_body(receive, UPLOAD_BYTES if scope["root_path"] else self.api_body_bytes)
        except _RefusalError as refusal:
            if scope["type"] == "websocket":
                return await send({"type": "websocket.close", "code": 1008})
            return await refusal.response(HTTPConnection(scope))(scope, receive, send_with_headers)
        self.visited = True
        return await self.app(scope, receive, send_with_headers)

    def _admit(self, connection: HTTPConnection) -> Scope:
        self._check_source(connection)
        path: str = connection.scope["path"]
        scheme, _, bearer = connection.headers.get("authorization", "").partition(" ")
        if prefixed := _PREFIX.match(path):
            token, path = prefixed[1], path[prefixed.end() :]
        else:
            token = bearer.strip() if scheme.lower() == "bearer" else connection.query_params.get("token", "")
        operator, onlooker = (
            secrets.compare_digest(token.encode(errors="replace"), known.encode())
            for known in (self._tokens.operator, self._tokens.onlooker)
        )
        if not operator and not onlooker:
            raise _RefusalError(401, _NO_TOKEN)
        root = "" if path.startswith("/api/") else f"/t/{token}"
        headers = [header for header in connection.scope["headers"] if header[0] != b"x-forwarded-prefix"]
        return {**connection.scope, "root_path": root, "path": root + path, "headers": headers, "may_command": operator}

    def _check_source(self, connection: HTTPConnection) -> None:
        """Even with a token, nothing is taken from another site's page, or under a name that was pointed at us."""
        host, origin = connection.headers.get("host", ""), connection.headers.get("origin")
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            name = ""
        if self._loopback and not is_loopback(name):
            raise _RefusalError(403, "This console answers only as localhost. To serve a network, use --host.")
        if origin is not None and origin.partition("://")[2].lower() != host.lower():
            raise _RefusalError(403, "Requests from another site's page are refused.")


async def _whole_body(receive: Receive, limit_bytes: int) -> Receive:
    """Too large a body is read on for a while and dropped, or its sender would see a reset in place of the reason."""
    body, size, more = bytearray(), 0, True
    while more and size <= UPLOAD_BYTES:
        message = await receive()
        if message["type"] != "http.request":
            raise _RefusalError(400, "The request was broken off.")
        size, more = size + len(message.get("body", b"")), message.get("more_body", False)
        if size <= limit_bytes:
            body += message.get("body", b"")
    if size > limit_bytes:
        raise _RefusalError(413, f"The body is larger than the limit of {limit_bytes:,} bytes.")
    waiting: list[Message] = [{"type": "http.request", "body": bytes(body)}]

    async def replay() -> Message:
        return waiting.pop() if waiting else await receive()

    return replay
