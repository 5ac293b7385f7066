"""Authoring, for the event loop: edits go to a thread, and the forecast and dry runs to processes."""

import asyncio
import contextlib
import os
import pickle
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from multiprocessing.process import BaseProcess
from pathlib import Path

from boatctl.config.rig import Rig
from boatctl.config.scenario import Scenario
from boatctl.console.draft import Draft, DraftVersion
from boatctl.console.forecaster import ForecastJob
from boatctl.console.pipe import OrderRelay, RunClient
from boatctl.console.run import POLL_S, Run
from boatctl.console.spawn import Pipe, spawn
from boatctl.errors import BoatctlError
from boatctl.forecast.ensemble import expected_need
from boatctl.journal.file import Journal
from boatctl.journal.state import RunState
from boatctl.results.run_results import Summary
from boatctl.runner.session import free_folder
from boatctl.runner.start_up import Operator
from boatctl.runner.state_machine import Orders
from boatctl.simulator.dry_run import DryRun, resume_dry_run

_STOPPING_S = 4.0
"""A dry run that is slower than this to stop is killed. Its journal can still be replayed or resumed."""


class Editor:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.run: Run | None = None
        """The latest dry run."""
        self._edit_thread = ThreadPoolExecutor(1)
        self._last_edit: Future[None] | None = None
        self._forecast: tuple[DraftVersion, ForecastJob] | None = None
        self._process: BaseProcess | None = None
        self._starting = asyncio.Lock()

    async def edit(self, change: Callable[[Draft], None]) -> str | None:
        """None if it is taken, and otherwise why not."""
        self._last_edit = self._edit_thread.submit(change, self.draft)
        try:
            await asyncio.wrap_future(self._last_edit)
        except BoatctlError as error:
            return str(error).replace(f"{self.draft.folder.path}{os.sep}", "")
        return None

    async def settled(self) -> None:
        """Returns once the edits so far are done."""
        await self.edit(lambda draft: None)

    @property
    def busy(self) -> bool:
        return self._last_edit is not None and not self._last_edit.done()

    def forecast(self, version: DraftVersion) -> ForecastJob:
        """The forecast of this version, which takes the place of any other's."""
        if self._forecast is None or self._forecast[0] is not version:
            self._cancel_forecast()
            self._forecast = version, ForecastJob(version.packed_site, self.draft.rig)
        return self._forecast[1]

    async def dry_run(self, version: DraftVersion, speedup: float | None) -> None:
        """Start a dry run, in place of any that is still going."""
        async with self._starting:
            if self._forecast and self._forecast[1].outlook is None:
                self._cancel_forecast()  # it starts again when the plan is next looked at
            await self._stop_run()
            with contextlib.chdir(self.draft.folder.path):
                folder = self.draft.folder.file(str(free_folder(version.mission.name, None)))
            arguments = (version.packed_site, self.draft.rig, speedup, folder)
            self._process, pipe = spawn(_dry_run, *arguments, grace_s=_STOPPING_S)
            self.run = Run(folder, RunClient(pipe))

    async def close(self) -> None:
        self._cancel_forecast()
        await self._stop_run()

    def _cancel_forecast(self) -> None:
        if self._forecast:
            self._forecast[1].cancel()
            self._forecast = None

    async def _stop_run(self) -> None:
        run, process = self.run, self._process
        if run is None or run.link is None or process is None:
            return
        run.link.stop()
        deadline_s = time.monotonic() + _STOPPING_S
        while run.begun and not run.unattended and time.monotonic() < deadline_s:
            await asyncio.sleep(POLL_S)
        process.kill()


def _dry_run(pipe: Pipe, packed_site: bytes, rig: Rig, speedup: float | None, folder: Path) -> None:
    """Runs in a process of its own, which stays to resume the run, and stops if the console does."""
    run = DryRun(pickle.loads(packed_site), rig, Scenario(), speedup=speedup)
    operator = Operator(Orders(attended=True))
    relay = OrderRelay(pipe, lambda: operator.orders.want_stop())

    def begin(operator: Operator) -> Summary:
        relay.preparing("Forecasting the energy that the survey needs, for preflight")
        return run.run(folder, operator, expected_need(run.site, rig, operator.orders))

    session: Callable[[Operator], Summary] = begin
    while True:
        relay.attach(operator, run.site.mission)
        try:
            resumable, problem = session(operator).status != "complete", None
        except BoatctlError as error:
            resumable, problem = session is not begin, str(error)
        relay.rest(resumable=resumable, error=problem)
        if not resumable or not (resume := relay.next_resume(None)):
            return
        operator, session = Operator(Orders(attended=True), home_only=resume.home), partial(_resume, folder, speedup)


def _resume(folder: Path, speedup: float | None, operator: Operator) -> Summary:
    with contextlib.closing(Journal(folder, resume=True)) as journal:
        return resume_dry_run(journal, RunState.load(folder), None, operator, speedup)
