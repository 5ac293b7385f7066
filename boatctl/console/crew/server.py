"""The crew's server, on a thread beside the survey."""

import contextlib
import threading
import time
from dataclasses import replace
from pathlib import Path

from boatctl.console.api import make_app
from boatctl.console.crew import api, page
from boatctl.console.crew.access import ACCESS_NAME, Access, make_certificate
from boatctl.console.gate import is_loopback
from boatctl.console.options import Options
from boatctl.console.run import Run
from boatctl.console.serving import WebServer
from boatctl.crew.desk import Desk
from boatctl.crew.entries import EntryError

_BODY_BYTES = 256_000  # a cast of 2,000 readings
_PAGE_ABSENT_S, _LINGER_S, _FAREWELL_S = 4.0, 15.0, 3.0


class CrewServer:
    def __init__(self, folder: Path, desk: Desk, options: Options, *, phone: bool) -> None:
        """What the options leave open is as it was in the run's last session. Beyond this computer it speaks HTTPS."""
        earlier = Access.load(folder)
        was_secure = earlier.certificate_pem is not None
        host = options.host or ("0.0.0.0" if phone and not was_secure else earlier.host)
        secure = phone or not is_loopback(host or "localhost") or (was_secure and host == earlier.host)
        certificate_pem = (earlier.certificate_pem or make_certificate()) if secure else None
        options = replace(options, host=host, tiles=options.tiles or earlier.tiles)
        self._folder, self._run, self._attendance = folder, Run(folder), api.Attendance(desk)
        app = make_app(lambda: self._run, api.router)
        app.state.attendance = self._attendance
        app.add_exception_handler(EntryError, api.refuse)
        self.web = WebServer(app, options, earlier.tokens, certificate_pem, earlier.port)
        self.web.gate.api_body_bytes = _BODY_BYTES
        page.mount(app, self.web.tiles)
        self.moved = (folder / ACCESS_NAME).exists() and (self.web.port, secure) != (earlier.port, was_secure)
        """A phone's open page will not find this session by itself."""
        self.access = Access(
            host=host, port=self.web.port, tiles=options.tiles, tokens=earlier.tokens, certificate_pem=certificate_pem
        )
        self._stopping = threading.Event()
        arguments = (lambda: self._run, self._stopping.is_set)
        self._thread = threading.Thread(target=self.web.serve, args=arguments, daemon=True)
        self._thread.start()

    def close(self, headline: str | None) -> None:
        """Stay just long enough for an open page to fetch the report. Without a headline, there is none."""
        attendance, deadline_s = self._attendance, time.monotonic() + _LINGER_S
        attendance.headline = headline
        with contextlib.suppress(KeyboardInterrupt):
            while headline and not attendance.report_fetched:
                if time.monotonic() > min(deadline_s, attendance.page_seen_s + _PAGE_ABSENT_S):
                    break
                time.sleep(0.1)
            self._stopping.set()
            self._thread.join(_FAREWELL_S)

    def forget(self) -> None:
        """Delete the tokens and the key, which a complete run has no use for."""
        with contextlib.suppress(OSError):
            (self._folder / ACCESS_NAME).unlink()
