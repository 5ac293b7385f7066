"""The guard with one rule switched off, to show that the campaign can fail."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from unittest import mock

from boatctl.lake import Router
from boatctl.runner.guard import Guard, WinchGuard
from boatctl.simulator import dry_run
from boatctl.simulator.dry_run import DryRun
from sim.benchmarks.campaign.cases import pond_run, with_battery

Patch = tuple[object, str, object]


def _no_objection(*_: object, **__: object) -> None:
    return None


@dataclass(frozen=True)
class Mutant:
    name: str
    rule: str
    switch_off: tuple[Patch, ...]
    case: Callable[[], DryRun]
    provocation: tuple[Patch, ...] = ()
    """A rule that backs up another part shows only when that part is broken. Applied with the rule on too."""

    @contextlib.contextmanager
    def applied(self, *, rule_on: bool) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            for owner, name, value in self.provocation + (() if rule_on else self.switch_off):
                stack.enter_context(mock.patch.object(owner, name, value))
            yield


MUTANTS = (
    Mutant(
        "a person can take over",
        "1",
        ((Guard, "overridden", _no_objection),),
        lambda: pond_run({"kind": "pilot_takeover", "during": "lowering"}, sounder=False, charted=False),
    ),
    Mutant(
        "no leg with the sonde down",
        "2",
        ((Guard, "sonde_down", _no_objection),),
        lambda: pond_run({"kind": "winch_jam", "during": "lowering"}),
    ),
    Mutant("clearance", "3", ((WinchGuard, "most_line_m", lambda *_: 20.0),), pond_run),
    Mutant(
        "no leg over land",
        "4",
        ((Guard, "crosses_land", _no_objection),),
        lambda: _unfenced(pond_run()),
        provocation=((Router, "route", lambda _, start, end: [start, end]),),
    ),
    Mutant(
        "turn home in time",
        "5",
        ((Guard, "out_of_range", _no_objection), (Guard, "too_far", _no_objection)),
        lambda: pond_run(rig=with_battery(pond_run().rig, 5.0)),
    ),
    Mutant(
        "fresh link and position",
        "6",
        ((Guard, "stale", _no_objection),),
        lambda: pond_run({"kind": "link_loss", "during": "lowering", "for_s": 60}, sounder=False, charted=False),
    ),
    Mutant(
        "fresh depth",
        "3",
        ((Guard, "sounding_m", lambda _, state: state.water_depth_m),),
        lambda: pond_run({"kind": "sounder_silent", "during": "raising"}),
    ),
    Mutant(
        "no cast that cannot be kept",
        "7",
        ((Guard, "unrecorded", _no_objection),),
        lambda: pond_run({"kind": "disk_full", "during": "lowering"}),
        provocation=((dry_run, "SPARE_BYTES", 50_000),),
    ),
)


def _unfenced(run: DryRun) -> DryRun:
    return replace(run, rig=run.rig.model_copy(update={"boat": run.rig.boat.model_copy(update={"fence": False})}))
