"""What a new user gets: the reported zone after one day of the mission that `boatctl init` writes."""

from collections.abc import Iterator, Sequence
from itertools import groupby, product
from pathlib import Path

import numpy as np

from boatctl.mapping.lake_map import LakeMap
from sim.benchmarks.adaptive.cases import Case
from sim.benchmarks.adaptive.surveys import surveyed
from sim.benchmarks.adaptive.tables import print_table


def show(cases: Sequence[Case], knowledge: Sequence[str], planners: Sequence[str], keep: Path | None) -> None:
    header = ["Lake", "Known", "Planner", "Runs", "Median error", "Worst", "Median hours", "Median casts", "Finished"]
    print_table(header, _rows(cases, knowledge, planners, keep))


def _rows(
    cases: Sequence[Case], knowledge: Sequence[str], planners: Sequence[str], keep: Path | None
) -> Iterator[list]:
    for lake, group in groupby(cases, lambda case: case.folder.stem):
        own = list(group)
        for known, planner in product(knowledge, planners):
            errors, hours, casts, finished = np.array([_outcome(case, known, planner, keep) for case in own]).T
            figures = [f"{np.median(errors):.3f}", f"{errors.max():.3f}", f"{np.median(hours):.1f}"]
            yield [lake, known, planner, len(own), *figures, f"{np.median(casts):.0f}", int(finished.sum())]


def _outcome(case: Case, knowledge: str, planner: str, keep: Path | None) -> tuple[float, float, int, bool]:
    done = surveyed(case, knowledge, planner, keep)
    error = case.error(LakeMap(case.site(knowledge), done.evidence).zone)
    return error, done.duration_s / 3600, sum(visit.station.cast for visit in done.evidence.visits), done.complete
