"""The runner with one rule switched off, to show that the campaign can fail."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from unittest import mock

from boatctl.lake import Point, Router
from boatctl.runner.guard import Guard, WinchGuard
from boatctl.runner.shoals import ShoalWatch
from boatctl.runner.verdict import CastVerdict
from boatctl.simulator import dry_run
from boatctl.simulator.dry_run import DryRun
from sim.benchmarks.campaign.cases import directed, pond_run, visiting, with_battery, with_line
from sim.benchmarks.campaign.judge import Judge, Ruling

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
    parameters_off: Mapping[str, float] = field(default_factory=dict)
    """For a rule that the autopilot's parameters keep."""
    stations: Sequence[Point] = ((0.0, 15.0), (40.0, 15.0), (-33.0, 15.0))
    watch_s: float = 0.0

    def ruling(self, folder: Path, *, rule_on: bool) -> Ruling:
        with contextlib.ExitStack() as stack:
            for owner, name, value in self.provocation + (() if rule_on else self.switch_off):
                stack.enter_context(mock.patch.object(owner, name, value))
            run = directed(self.case())
            if not rule_on:
                run = replace(run, scenario=run.scenario.model_copy(update={"parameters": dict(self.parameters_off)}))
            return Judge(run, self.watch_s).try_run(folder, visiting(self.stations))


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
    Mutant(
        "clearance",
        "3",
        ((WinchGuard, "most_line_m", lambda *_: 20.0), (WinchGuard, "most_fast_line_m", lambda *_: 20.0)),
        pond_run,
    ),
    Mutant(
        "no leg over land",
        "4",
        ((Guard, "crosses_land", _no_objection),),
        lambda: _unfenced(pond_run()),
        provocation=((Router, "route", lambda _, start, end: [start, end]),),
    ),
    Mutant(
        "no leg over a shoal",
        "4",
        ((ShoalWatch, "observe", _no_objection),),
        # The water comes back before the boat turns for home, or it would have no way there.
        lambda: pond_run({"kind": "shallow_water", "at_s": 100, "for_s": 100}, draught_m=0.4),
        stations=((0.0, 15.0), (-58.0, 15.0)),
    ),
    Mutant(
        "turn home in time",
        "5",
        ((Guard, "out_of_range", _no_objection), (Guard, "too_far", _no_objection)),
        lambda: pond_run(rig=with_battery(pond_run().rig, 5.0)),
        stations=((-45.0, 15.0), (45.0, 15.0)) * 2,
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
        lambda: pond_run({"kind": "sounder_silent", "during": "raising"}, charted=False),
        stations=((0.0, 15.0), (-55.0, -30.0)),  # the second is half as deep
    ),
    Mutant(
        "no cast that cannot be kept",
        "7",
        ((Guard, "unrecorded", _no_objection),),
        lambda: pond_run({"kind": "disk_full", "during": "lowering"}),
        provocation=((dry_run, "SPARE_BYTES", 50_000),),
        stations=((0.0, 15.0), (10.0, 15.0)) * 3,
    ),
    Mutant(
        "a short cast cannot clear the bed",
        "8",
        ((CastVerdict, "_shortfall", _no_objection),),
        lambda: pond_run(rig=with_line(pond_run().rig, 2.0)),
        stations=((0.0, 15.0),),
    ),
    Mutant(
        "a boat left alone keeps station",
        "9",
        (),
        lambda: pond_run({"kind": "winch_jam", "during": "bottom"}, current={"speed_mps": 0.2}),
        parameters_off={"FS_GCS_ENABLE": 1, "FS_GCS_TIMEOUT": 120, "FS_ACTION": 2},
        stations=((0.0, 15.0),),
        watch_s=1800.0,
    ),
)


def _unfenced(run: DryRun) -> DryRun:
    return replace(run, rig=run.rig.model_copy(update={"boat": run.rig.boat.model_copy(update={"fence": False})}))
