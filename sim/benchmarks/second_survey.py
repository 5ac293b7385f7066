"""What `survey.previous` saves: a second survey of an uncharted lake, after its oxycline has risen by 2 m.

    python -m sim.benchmarks.second_survey LAKE... [--seeds 1 2 3]

The error to reach is the larger of those that the two surveys end with, and at least 0.05, which both aim at.
Times run from the launch.
"""

import argparse
from pathlib import Path

import numpy as np

from boatctl.blas import limit_blas_threads
from boatctl.lake import Site
from boatctl.mapping.estimate import Coverage
from boatctl.mapping.evidence import Evidence, Station
from boatctl.mapping.lake_map import LakeMap
from boatctl.planning.select import make_planner
from boatctl.readers.previous import with_earlier_runs
from boatctl.simulator.ideal import ideal_survey
from boatctl.simulator.lake import SimLake
from sim.benchmarks.adaptive.cases import CLEARANCE_M, THRESHOLD_MG_L, Case
from sim.benchmarks.adaptive.tables import print_table

RISE_M = 2.0
LEAST_ERROR = 0.05
_TIME_STEP = 1.15  # a map is scored each time that the survey has gone on this many times as long


class _Replayable:
    """A planner that keeps the evidence that it was shown."""

    def __init__(self, site: Site, seed: int) -> None:
        self._planner = make_planner(site, seed=seed)
        self.shown: list[Evidence] = []

    def next_station(self, evidence: Evidence) -> Station | None:
        self.shown.append(evidence)
        return self._planner.next_station(evidence)

    def coverage(self, evidence: Evidence) -> Coverage:
        return Coverage()


def _survey(site: Site, case: Case, truth: SimLake) -> list[Evidence]:
    """The evidence after each station, from the first cast on."""
    planner = _Replayable(site, case.seed)
    last = ideal_survey(site, planner, truth, case.rig("sounder")).evidence()
    return [one for one in (*planner.shown, last) if any(visit.hypoxic is not None for visit in one.visits)]


def _error(site: Site, evidence: Evidence, truth: SimLake) -> float:
    return truth.zone_error(LakeMap(site, evidence).zone, CLEARANCE_M, THRESHOLD_MG_L)


def _time_to_reach_s(site: Site, stages: list[Evidence], truth: SimLake, error: float) -> float:
    scored_s = 0.0
    for evidence in stages:
        if (t_s := evidence.visits[-1].t_s) >= _TIME_STEP * scored_s:
            scored_s = t_s
            if _error(site, evidence, truth) <= error:
                break
    return t_s


def _lifted(truth: SimLake) -> SimLake:
    return SimLake(truth.lake, truth.depths_m, lambda xy, depth_m: truth._oxygen(xy, depth_m + RISE_M))


def _trial(case: Case) -> list[float]:
    afresh = case.site("sounder")
    first = ideal_survey(afresh, make_planner(afresh, seed=case.seed), case.truth, case.rig("sounder"))
    informed, risen = with_earlier_runs(afresh, [first]), _lifted(case.truth)
    stages = [_survey(site, case, risen) for site in (afresh, informed)]
    errors = [_error(site, own[-1], risen) for site, own in zip((afresh, informed), stages, strict=True)]
    wanted = max(*errors, LEAST_ERROR)
    afresh_s = _time_to_reach_s(afresh, stages[0], risen, wanted)
    informed_s = _time_to_reach_s(informed, stages[1], risen, wanted)
    return [afresh_s / 3600, informed_s / afresh_s, *errors]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("lakes", type=Path, nargs="+")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    arguments = parser.parse_args()
    limit_blas_threads()

    def row(lake: Path) -> list[object]:
        trials = np.array([_trial(Case(lake, "undulating", seed)) for seed in arguments.seeds])
        hours, _, *errors = np.median(trials, axis=0)
        shares = ", ".join(f"{share:.2f}" for share in np.sort(trials[:, 1]))
        return [lake.name, f"{hours:.1f}", shares, *(f"{error:.3f}" for error in errors)]

    header = ["Lake", "Hours afresh", "Share of that with previous", "Final error afresh", "With previous"]
    print_table(header, map(row, arguments.lakes))


if __name__ == "__main__":
    main()
