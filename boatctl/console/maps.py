"""A run's maps at any line of its journal. They are slow to make, so one thread makes them, off the event loop."""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeVar

from boatctl.console import scene
from boatctl.console.tail import JournalTail
from boatctl.errors import BoatctlError
from boatctl.journal import records
from boatctl.journal.state import RunState
from boatctl.lake import Point
from boatctl.mapping.estimate import Coverage
from boatctl.mapping.evidence import Evidence
from boatctl.mapping.zone import SurveyMap
from boatctl.planning.planner import Planner, consult
from boatctl.planning.select import catch_up, planner_of
from boatctl.results.run_results import RunResults
from boatctl.results.wording import headline
from boatctl.runner import closures

T = TypeVar("T")
Changes = Sequence[records.Record]
"""The records that have changed the site or the fence so far."""

_KEPT = 64


class Maps:
    def __init__(self, tail: JournalTail) -> None:
        self._tail = tail
        self._worker = ThreadPoolExecutor(1)
        self._made: dict[tuple[str, int], Future[Any]] = {}
        self._folded: tuple[int, RunState] | None = None

    async def zone(self, line: int) -> scene.Zone:
        tail, count = self._tail, self._tail.count("knowledge", line)
        final = tail.kinds[tail.nth("knowledge", count) - 1] == "end" and count == tail.count("knowledge", tail.lines)
        return await self._once(
            ("zone", count), lambda: partial(self._zone, self._changes(line), *tail.knowledge(count), final)
        )

    async def base_map(self, line: int) -> list[scene.Feature]:
        changes = self._changes(line)
        return await self._once(("base", len(changes)), lambda: partial(self._base_map, changes))

    async def lake(self) -> scene.Features:
        changes = self._changes(self._tail.lines)
        return await self._once(("lake", len(changes)), lambda: partial(self._lake, changes))

    async def objection_to_station(self, point: Point) -> str | None:
        changes = self._changes(self._tail.lines)
        return await self._work(lambda: self._state(changes).site.objection_to(point))

    async def objection_to_area(self, area: records.NoGoArea, position: Point) -> str | None:
        changes = self._changes(self._tail.lines)

        def vet() -> str | None:
            state = self._state(changes)
            state.position = position
            return closures.objection(state, area)

        return await self._work(vet)

    def _changes(self, line: int) -> Changes:
        return self._tail.site_changes[: self._tail.count("site", line)]

    async def _work(self, work: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self._worker.submit(work))

    async def _once(self, key: tuple[str, int], prepare: Callable[[], Callable[[], T]]) -> T:
        """`prepare` gives the work for the thread, whose result is kept for the next page that asks."""
        if key not in self._made:
            if len(self._made) >= _KEPT:
                del self._made[next(iter(self._made))]
            self._made[key] = self._worker.submit(prepare())
        made: Future[T] = self._made[key]
        return await asyncio.shield(asyncio.wrap_future(made))

    # The rest runs in the thread, with a site of its own: prepared geometry may not be shared between threads.

    @cached_property
    def _begun(self) -> RunState:
        assert self._tail.run_state is not None
        state = RunState(self._tail.run_state.start)
        return state if state.start.guides is not None else catch_up(state)

    @cached_property
    def _replayed_planner(self) -> Planner:
        return planner_of(self._begun)

    def _state(self, changes: Changes) -> RunState:
        if self._folded is None or self._folded[0] != len(changes):
            state = RunState(self._begun.start, self._begun.site)
            for record in changes:
                state.apply(record)
            self._folded = len(changes), state
        return self._folded[1]

    def _base_map(self, changes: Changes) -> list[scene.Feature]:
        return scene.base_map(self._state(changes).site, self._begun.guides, _fence(changes))

    def _lake(self, changes: Changes) -> scene.Features:
        return scene.lake_features(self._state(changes).site, self._begun.guides, _fence(changes))

    def _zone(self, changes: Changes, evidence: Evidence, coverage: Coverage, final: bool) -> scene.Zone:
        if final:  # by the code that writes the report, so that the two cannot differ
            with contextlib.suppress(BoatctlError):  # a damaged line stops the report, but not a replay
                results = RunResults(self._tail.folder, catch_up(RunState.load(self._tail.folder)))
                return scene.zone_features(
                    results.site, results.estimate, results.conclusion, headline(results.summary)
                )
        begun, site = self._begun, self._state(changes).site
        evidence = replace(evidence, site=None if site is begun.site else site)
        if begun.start.guides is None:  # release 1 journalled no progress, so its planner is replayed
            coverage = consult(self._replayed_planner, evidence)[1]
        survey_map = SurveyMap(site, evidence, coverage, begun.guides)
        return scene.zone_features(site, survey_map.estimate, survey_map.conclusion)


def _fence(changes: Changes) -> records.Geofence | None:
    return next((record for record in reversed(changes) if isinstance(record, records.Geofence)), None)
