"""How often the 90 % intervals of area and volume hold the truth."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from boatctl.mapping.evidence import Evidence
from boatctl.mapping.lake_map import LakeMap
from sim.benchmarks.adaptive.cases import CLEARANCE_M, FAMILIES, THRESHOLD_MG_L, Case
from sim.benchmarks.adaptive.surveys import surveyed
from sim.benchmarks.adaptive.tables import print_table
from sim.benchmarks.model.stations import real_surveys

SURVEYS = (("chart", "adaptive"), ("sounder", "adaptive"), ("chart", "strips"), ("sounder", "strips"))
_STATION_COUNTS, _REPEATS = (15, 40, 120), 10


def show(lakes: Sequence[Path], seeds: Sequence[int], keep: Path | None) -> None:
    outcomes = {}
    for lake, family, seed in product(lakes, FAMILIES, seeds):
        case = Case(lake, family, seed)
        for knowledge, planner in SURVEYS:
            if knowledge == "chart" or family != "rough chart":
                outcomes[family, f"{planner}, {knowledge}", case.name] = _outcome(case, knowledge, planner, keep)
    for position, title in enumerate(["Family", "Survey"]):
        groups = dict.fromkeys(key[position] for key in outcomes)
        tables = {name: [row for key, row in outcomes.items() if key[position] == name] for name in groups}
        header = [title, "Runs", "Area held", "Volume held", "Median width", "Median error", "Median expected error"]
        print_table(header, ([name, *_summary(np.array(rows))] for name, rows in tables.items()))


def _outcome(case: Case, knowledge: str, planner: str, keep: Path | None) -> list[float]:
    estimate = LakeMap(case.site(knowledge), surveyed(case, knowledge, planner, keep).evidence).estimate
    true_m2, (low_m2, high_m2) = case.truth.true_area_m2(CLEARANCE_M, THRESHOLD_MG_L), estimate.area_interval_m2
    low_m3, high_m3 = estimate.volume.interval_m3 or (np.nan, np.nan)
    held = [low_m2 <= true_m2 <= high_m2, low_m3 <= case.volume_m3 <= high_m3]
    return [*held, (high_m2 - low_m2) / true_m2, case.error(estimate.zone), estimate.expected_error]


def _summary(rows: np.ndarray) -> list[object]:
    held = (f"{100 * share:.0f} %" for share in rows[:, :2].mean(axis=0))
    return [len(rows), *held, *(f"{median:.3f}" for median in np.median(rows[:, 2:], axis=0))]


def show_whole_field(folder: Path) -> None:
    """Bottom readings at random cells of a field that is known everywhere, such as the Baltic's."""
    surveys, rows = list(real_surveys(folder.parents[1], folder.name, THRESHOLD_MG_L)), []
    for count in _STATION_COUNTS:
        outcomes = []
        for survey, seed in product(surveys, range(1, _REPEATS + 1)):
            shown = np.random.default_rng([seed, count]).choice(len(survey.visits), count, replace=False)
            lake_map = LakeMap(survey.site, Evidence(survey.site.home, [survey.visits[number] for number in shown]))
            # Each cell of the raster takes the field's nearest value.
            hypoxic = (survey.bottom_mg_l < THRESHOLD_MG_L)[KDTree(survey.places[:, :2]).query(lake_map.cells.xy)[1]]
            true_m2, (low_m2, high_m2) = hypoxic.sum() * lake_map.cells.area_m2, lake_map.estimate.area_interval_m2
            error = np.count_nonzero((lake_map.probability > 0.5) != hypoxic) / hypoxic.sum()
            outcomes.append([low_m2 <= true_m2 <= high_m2, error, lake_map.estimate.expected_error])
        held, errors, expected = np.array(outcomes).T
        rows.append(
            [count, len(held), f"{100 * held.mean():.0f} %", *(f"{np.median(e):.2f}" for e in (errors, expected))]
        )
    print_table(["Stations", "Runs", "Area held", "Median error", "Median expected error"], rows)
