"""A console in a process, and headless Chromium to look at it. For the console's benchmark and its tests."""

import contextlib
import json
import shutil
import ssl
import subprocess
import sys
import threading
import urllib.error
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import Any

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
PATIENCE_S = 90.0
_QUIET = ("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic")
_SELF_SIGNED = ssl.create_default_context()
_SELF_SIGNED.check_hostname, _SELF_SIGNED.verify_mode = False, ssl.CERT_NONE  # a crew's run makes its own certificate
_DIRECT = urllib.request.build_opener(
    urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=_SELF_SIGNED)
)


class Served:
    """A boatctl command that serves a console, once it has printed its addresses."""

    def __init__(self, *arguments: object, cwd: Path | None = None, port: int | None = 0) -> None:
        arguments += () if port is None else ("--port", port)
        command = [sys.executable, "-m", "boatctl", *map(str, arguments)]
        self.process = subprocess.Popen(
            command,
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        assert self.process.stdout is not None
        said = (line for line in self.process.stdout if not line.startswith("Working:"))  # on a busy computer
        self._lines = [next(said, "") for _ in range(2)]
        self._reader = threading.Thread(target=self._lines.extend, args=(self.process.stdout,), daemon=True)
        self._reader.start()
        assert self._lines[0].startswith("Console:"), self.wait()
        self.address, self.onlooker_address = (line.split()[1] for line in self._lines[:2])
        self.origin, self.token = self.address.split("/?token=")
        self.onlooker_token = self.onlooker_address.split("/?token=")[1]

    def open(self, path: str, body: object = None, *, token: str | None = None, **headers: str) -> Any:
        """A GET, or with a body a POST. A refusal is returned like any other response."""
        sent = {"Content-Type": "application/json", **{name.replace("_", "-"): text for name, text in headers.items()}}
        if token != "":
            sent["Authorization"] = f"Bearer {token or self.token}"
        data = json.dumps(body).encode() if isinstance(body, dict) else body
        url = self.origin + (path if path.startswith("/") else f"/api/v1/{path}")
        try:
            return _DIRECT.open(urllib.request.Request(url, data, sent), timeout=PATIENCE_S)
        except urllib.error.HTTPError as refusal:
            return refusal

    def call(self, path: str, body: object = None, **options: str) -> tuple[int, Any]:
        with self.open(path, body, **options) as response:
            return response.status, json.loads(response.read() or "null")

    def wait(self) -> tuple[int, str]:
        """Its exit status, and all that it printed."""
        status = self.process.wait(PATIENCE_S)
        self._reader.join(PATIENCE_S)
        return status, "".join(self._lines)

    def __enter__(self) -> "Served":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.process.terminate()
        try:
            output = self.wait()[1]
            if error:
                error.add_note(f"boatctl printed:\n{output[-2000:]}")
        finally:
            self.process.kill()


@contextlib.contextmanager
def chromium() -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", *_QUIET])
        with contextlib.closing(browser):
            yield browser
