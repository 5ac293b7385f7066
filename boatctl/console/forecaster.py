"""The editor's forecast, in a process of its own: it cannot slow the page, and an edit can end it at once."""

import contextlib
import os
import pickle
import threading
from dataclasses import dataclass

from boatctl.config.rig import Rig
from boatctl.console.spawn import Pipe, spawn
from boatctl.errors import BoatctlError
from boatctl.forecast.ensemble import Forecast, Method
from boatctl.forecast.plan import make_plan

FORECAST_RUNS = 8


@dataclass(frozen=True)
class Outlook:
    """A finished forecast."""

    forecast: Forecast | None
    """None if there can be none. The warnings then say why."""
    warnings: list[str]


class ForecastJob:
    def __init__(self, packed_site: bytes, rig: Rig) -> None:
        self.outlook: Outlook | None = None
        """None while it is being worked out."""
        self.progress = (0, FORECAST_RUNS)
        """How many simulated surveys are done, and of how many."""
        self._process, pipe = spawn(_forecast, packed_site, rig, grace_s=0)
        threading.Thread(target=self._listen, args=(pipe,), daemon=True).start()

    def cancel(self) -> None:
        self._process.kill()

    def _listen(self, pipe: Pipe) -> None:
        outlook = Outlook(None, ["The forecast failed. The terminal may say why."])
        with contextlib.suppress(EOFError, OSError), contextlib.closing(pipe):
            while not isinstance(message := pipe.recv(), Outlook):
                self.progress = message
            outlook = message
        self.outlook = outlook


def _forecast(pipe: Pipe, packed_site: bytes, rig: Rig) -> None:
    def tell(message: object) -> None:
        with contextlib.suppress(OSError):  # the console has gone, and this process is about to follow
            pipe.send(message)

    if hasattr(os, "nice"):
        os.nice(5)  # the page and a dry run come first
    try:
        method = Method.of(pickle.loads(packed_site))
        plan = make_plan(method, rig, runs=FORECAST_RUNS, compare=False, workers=1, progress=lambda *done: tell(done))
        tell(Outlook(plan.forecast, list(plan.warnings)))
    except BoatctlError as error:
        tell(Outlook(None, [str(error)]))
