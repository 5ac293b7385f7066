"""What `survey.previous` saves: a second survey of an uncharted lake, after its oxycline has risen by 2 m.

    python -m sim.benchmarks.second_survey LAKE... [--oxyclines level undulating] [--seeds 2 4]

Both second surveys are timed from the launch to each zone error. One that ends with more has not reached it.
"""

import argparse
import math
from itertools import product
from pathlib import Path

from boatctl.blas import limit_blas_threads
from boatctl.lake import Site
from boatctl.mapping.estimate import Coverage
from boatctl.mapping.evidence import Evidence, Station
from boatctl.mapping.lake_map import LakeMap
from boatctl.planning.select import make_planner
from boatctl.readers.previous import with_earlier_runs
from boatctl.simulator.ideal import ideal_survey
from boatctl.simulator.lake import SimLake
from sim.benchmarks.adaptive.cases import CLEARANCE_M, OXYCLINES, THRESHOLD_MG_L, Case
from sim.benchmarks.adaptive.tables import print_table

RISE_M = 2.0
ERRORS = (0.10, 0.05)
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


def _times_s(site: Site, case: Case, truth: SimLake) -> list[float]:
    """How long a survey takes to reach each of `ERRORS`."""
    stages, times_s, scored_s = _survey(site, case, truth), [], 0.0
    for evidence in stages:
        t_s = evidence.visits[-1].t_s
        if len(times_s) < len(ERRORS) and (t_s >= _TIME_STEP * scored_s or evidence is stages[-1]):
            scored_s, error = t_s, truth.zone_error(LakeMap(site, evidence).zone, CLEARANCE_M, THRESHOLD_MG_L)
            times_s += [t_s for wanted in ERRORS[len(times_s) :] if error <= wanted]
    return times_s + [math.inf] * (len(ERRORS) - len(times_s))


def _row(case: Case) -> list[object]:
    afresh = case.site("sounder")
    first = ideal_survey(afresh, make_planner(afresh, seed=case.seed), case.truth, case.rig("sounder"))
    risen = SimLake(afresh.lake, case.truth.depths_m, lambda xy, depth_m: case.truth._oxygen(xy, depth_m + RISE_M))
    times_s = [_times_s(site, case, risen) for site in (afresh, with_earlier_runs(afresh, [first]))]
    cells = []
    for pair in zip(*times_s, strict=True):
        minutes = ["never" if math.isinf(t_s) else f"{t_s / 60:.0f}" for t_s in pair]
        cells += [*minutes, "" if math.inf in pair else f"{pair[1] / pair[0]:.2f}"]
    return [case.folder.name, case.family, case.seed, *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("lakes", type=Path, nargs="+")
    parser.add_argument("--oxyclines", nargs="+", choices=OXYCLINES, default=["level", "undulating"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[2, 4])
    arguments = parser.parse_args()
    limit_blas_threads()
    cases = product(arguments.oxyclines, arguments.seeds, arguments.lakes)
    columns = [name for error in ERRORS for name in (f"Minutes to {error:.2f}, afresh", "With previous", "Share")]
    rows = (_row(Case(lake, family, seed)) for family, seed, lake in cases)
    print_table(["Lake", "Oxycline", "Seed", *columns], rows)


if __name__ == "__main__":
    main()
