"""Authoring, for the event loop: edits in one thread, the forecast in another, and dry runs in a process."""

import asyncio
import contextlib
import os
import signal
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.process import BaseProcess
from pathlib import Path

from boatctl.config.scenario import Scenario
from boatctl.console.draft import Draft, Version
from boatctl.console.pipe import Goodbye, OrderRelay, Pipe, RunClient, spawn
from boatctl.console.run import Run
from boatctl.errors import BoatctlError, InputError
from boatctl.forecast.ensemble import Method, expected_need
from boatctl.forecast.plan import Plan, make_plan
from boatctl.runner.session import free_folder
from boatctl.runner.start_up import Operator
from boatctl.runner.state_machine import Orders
from boatctl.simulator.dry_run import DryRun

FORECAST_RUNS = 8
_STOPPING_S = 15.0


class _SupersededError(Exception):
    pass


class Editor:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.run: Run | None = None
        """The latest dry run."""
        self._edit_thread, self._forecast_thread = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._last_edit: Future[None] | None = None
        self._forecast: tuple[Version, asyncio.Future[Plan | str]] | None = None
        self._processes: list[BaseProcess] = []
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

    def forecast(self, version: Version) -> Plan | str | None:
        """None while it is being worked out; a text if there can be none."""
        if self._forecast is None or self._forecast[0] is not version:
            self._forecast = version, asyncio.wrap_future(self._forecast_thread.submit(self._plan, version))
        work = self._forecast[1]
        return work.result() if work.done() else None

    async def dry_run(self, version: Version, speedup: float | None) -> None:
        """In place of any that is still going."""
        async with self._starting:
            await self._stop_run()
            with contextlib.chdir(self.draft.folder.path):
                folder = self.draft.folder.file(str(free_folder(version.mission.name, None)))
            process, pipe = spawn(_dry_run, DryRun(version.site(), self.draft.rig, Scenario(), speedup=speedup), folder)
            self._processes.append(process)
            self.run = Run(folder, RunClient(pipe))

    async def close(self) -> None:
        self.draft.version = None  # which ends a forecast
        await self._stop_run()
        for process in self._processes:
            await asyncio.to_thread(process.join, _STOPPING_S)

    async def _stop_run(self) -> None:
        if self.run is not None:
            await self.run.order("stop")

    def _plan(self, version: Version) -> Plan | str:
        def give_way(done: int, total: int) -> None:
            if self.draft.version is not version:
                raise _SupersededError

        try:
            give_way(0, 0)
            return make_plan(
                Method.of(version.site()),
                self.draft.rig,
                runs=FORECAST_RUNS,
                compare=False,
                workers=1,
                progress=give_way,
            )
        except (InputError, _SupersededError) as error:
            return str(error)


def _dry_run(pipe: Pipe, run: DryRun, folder: Path) -> None:
    """Runs in a process of its own, and stops if the console does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    operator = Operator(Orders(attended=True))
    relay = OrderRelay(pipe, operator.orders.want_stop)
    relay.attach(operator, run.site.mission)
    try:
        run.run(folder, operator, expected_need(run.site, run.rig, operator.orders))
    except BoatctlError as error:
        relay.send(Goodbye(error=str(error)))
