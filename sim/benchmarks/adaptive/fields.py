"""Whole fields of bottom oxygen that others made: strips, and the adaptive planner in the time that those take."""

import csv
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np

from boatctl.config.mission import Mission
from boatctl.config.scenario import Scenario
from boatctl.lake import Site
from boatctl.mapping.evidence import Evidence, Station
from boatctl.mapping.lake_map import LakeMap
from boatctl.mapping.outline import outline_map
from boatctl.mapping.raster import raster_of
from boatctl.planning.select import make_planner
from boatctl.planning.strips.spine import find_spine
from boatctl.simulator.ideal import IdealRig, ideal_survey
from boatctl.simulator.lake import SimLake
from boatctl.simulator.truth import simulated_lake
from sim.benchmarks.adaptive.cases import CLEARANCE_M, NOISE_MG_L, THRESHOLD_MG_L, initial_site, real_bed
from sim.benchmarks.adaptive.tables import print_table

# A research vessel.
SPEED_MPS, CAST_S = 5.0, 1200.0
_INFORMED_CASTS = 120


def show(folders: Sequence[Path]) -> None:
    header = [
        "Field",
        "Strips have",
        "Hours",
        "Strips: casts",
        "Outline's error",
        "Reported error",
        "Adaptive: casts",
        "Error",
        f"Error of {_INFORMED_CASTS} casts placed on the true edge",
    ]
    print_table(header, (row for folder in folders for row in _rows(folder)))


def _rows(folder: Path) -> Iterator[list[str]]:
    with (folder / "casts.csv").open(encoding="utf-8", newline="") as file:
        surveys = dict.fromkeys(row["survey"] for row in csv.DictReader(file))
    charted, rig = _site(folder, {"planner": "strips", "strips": 11}), IdealRig(noise_mg_l=NOISE_MG_L)
    known = {"a chart": charted, "no chart": Site.build(charted.mission, initial_site(folder).lake)}
    for survey, (name, strips_site) in product(surveys, known.items()):
        scenario = Scenario(oxygen={"bottom_do_mg_l": folder / "casts.csv", "select": {"survey": survey}})
        truth = simulated_lake(charted, scenario, 0)
        # The time to match is that of the paper's method: one spine, with no arms and no steering.
        plain = make_planner(strips_site, choices={"spine_m": find_spine(strips_site).tolist()})
        strips = ideal_survey(strips_site, plain, truth, rig)
        site = _site(folder, {"planner": "adaptive"}, strips.t_s / 3600)
        adaptive = ideal_survey(site, make_planner(site), truth, rig)
        zones = [
            outline_map(strips_site, strips.coverage).zone,
            *(LakeMap(r.site, r.evidence()).zone for r in (strips, adaptive)),
            LakeMap(site, _informed(site, truth, rig)).zone,
        ]
        errors = [f"{truth.zone_error(zone, CLEARANCE_M, THRESHOLD_MG_L):.3f}" for zone in zones]
        yield [
            survey,
            name,
            f"{strips.t_s / 3600:.0f}",
            len(strips.casts),
            *errors[:2],
            len(adaptive.casts),
            *errors[2:],
        ]


def _informed(site: Site, truth: SimLake, rig: IdealRig) -> Evidence:
    """Casts by someone who knows the truth: spread along the zone's edge, with a few elsewhere."""
    cells = raster_of(site.lake.water)
    density = np.exp(-np.square((truth.bottom_do_mg_l(cells.xy, CLEARANCE_M) - THRESHOLD_MG_L) / 1.5)) + 0.01
    points = cells.xy[np.argsort(cells.rank / density)[:_INFORMED_CASTS]].tolist()
    return Evidence(site.home, [rig.cast(site.mission, truth, Station((x, y)), n) for n, (x, y) in enumerate(points)])


def _site(folder: Path, survey: dict[str, object], duration_h: float | None = None) -> Site:
    site = initial_site(folder)
    settings = site.mission.model_dump() | {
        "boat": {"speed_mps": SPEED_MPS},
        "cast": {"time_s": CAST_S},
        "limits": {"duration_h": duration_h},
        "survey": survey | {"resolution_m": site.mission.survey.resolution_m},
    }
    return Site.build(Mission.model_validate(settings), site.lake, real_bed(folder))
