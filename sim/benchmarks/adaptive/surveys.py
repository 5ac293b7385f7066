"""Surveys that are sailed once and kept, so that they can be mapped again cheaply."""

import pickle
from dataclasses import dataclass, fields
from pathlib import Path

from boatctl.mapping.evidence import Evidence, Station, Visit
from boatctl.planning.select import make_planner
from boatctl.simulator.ideal import ideal_survey
from sim.benchmarks.adaptive.cases import Case


@dataclass(frozen=True)
class Surveyed:
    evidence: Evidence
    duration_s: float
    """From launch to return."""
    complete: bool
    """The planner stopped by itself, before the day's limit."""


def surveyed(case: Case, knowledge: str, planner: str = "adaptive", keep: Path | None = None) -> Surveyed:
    """Sail `init`'s own mission, unless `keep` holds that survey. Map it on `case.site(knowledge)`."""
    path = keep and keep / f"{case.name}-{knowledge}-{planner}.pickle"
    if path and path.exists():
        return _unpack(pickle.loads(path.read_bytes()))
    site = case.site(knowledge, planner=planner)
    done = ideal_survey(site, make_planner(site, seed=case.seed), case.truth, case.rig(knowledge))
    evidence = done.evidence()
    visits = [_plain(visit) | {"station": _plain(visit.station)} for visit in evidence.visits]
    packed = (evidence.position, visits, evidence.soundings, done.t_s, done.end.status == "complete")
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_bytes(pickle.dumps(packed))
        path.with_suffix(".part").replace(path)
    return _unpack(packed)


def _plain(record: Visit | Station) -> dict[str, object]:
    """Fields are kept by name, so that a kept survey outlasts a new field."""
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _unpack(packed: tuple) -> Surveyed:
    position, visits, soundings, duration_s, complete = packed
    visits = tuple(Visit(**visit | {"station": Station(**visit["station"])}) for visit in visits)
    return Surveyed(Evidence(position, visits, soundings), duration_s, complete)
