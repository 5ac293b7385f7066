"""The lakes that are surveyed, and what a planner is told of them."""

import math
import tempfile
import zlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
from shapely.geometry.base import BaseGeometry

from boatctl.authoring.template import write_mission
from boatctl.config.mission import LimitsSection
from boatctl.lake import Array, DepthChart, Site
from boatctl.mapping.raster import even_points
from boatctl.readers.chart import read_chart
from boatctl.simulator import surfaces
from boatctl.simulator.ideal import IdealRig
from boatctl.simulator.lake import Oxygen, Seiche, SimLake, over_bed, stratified
from boatctl.simulator.surfaces import Surface

OXYCLINES = ("level", "tilted", "undulating")
FAMILIES = (*OXYCLINES, "patchy", "seiche", "rough chart")
"""The last two have an undulating oxycline. One rocks it, and the other spoils the chart."""
# Whether there is a chart, whether there is a sounder, and the chance of a flipped cast.
KNOWLEDGE = {
    "chart": (True, True, 0.0),
    "sounder": (False, True, 0.0),
    "neither": (False, False, 0.0),
    "chart, no sounder": (True, False, 0.0),
    "chart, 5 % of casts flipped": (True, True, 0.05),
}
USUAL_KNOWLEDGE = ("chart", "sounder", "neither")
NOISE_MG_L = 0.1
CLEARANCE_M, THRESHOLD_MG_L, SURFACE_MG_L = 0.5, 2.0, 8.6
# Mendota's isotherm at 10.5 m moves by a median of 0.78 m in 4 h, with a period of about a day.
_SEICHE_SHARE, _SEICHE_PERIOD_S = 0.1, 20 * 3600
_CHART_POINTS = 6000


@lru_cache(maxsize=2)
def initial_site(lake: Path) -> Site:
    """The site of the mission that `boatctl init` writes, for a lake's folder or for an outline file."""
    with tempfile.TemporaryDirectory() as scratch:
        return write_mission(lake / "shore.geojson" if lake.is_dir() else lake, Path(scratch, "mission.yaml"))


def without_limits(site: Site) -> Site:
    return site.with_mission(site.mission.model_copy(update={"limits": LimitsSection()}))


@lru_cache(maxsize=2)
def real_bed(folder: Path) -> DepthChart:
    return read_chart(folder / "depth.csv", initial_site(folder).lake.frame)


@dataclass(frozen=True)
class Case:
    """A lake under one simulated field of oxygen. Seeds of 100 and up are for tuning."""

    folder: Path
    """Holds shore.geojson and depth.csv. An outline file instead gets a made-up bed."""
    family: str
    seed: int

    @property
    def name(self) -> str:
        return f"{self.folder.stem}-{self.family}-{self.seed}"

    @property
    def share(self) -> float:
        """The share of the lake that is hypoxic."""
        return 0.1 + 0.5 * (self.seed % 10) / 9

    @cached_property
    def truth(self) -> SimLake:
        lake = initial_site(self.folder).lake
        cells, seiche = even_points(lake.water, 4000), None
        if self.family == "seiche":
            amplitude_m = _SEICHE_SHARE * float(np.quantile(self._bed(cells), 1 - self.share))
            phase = self._rng("seiche").uniform(0, math.tau)
            seiche = Seiche(amplitude_m, _SEICHE_PERIOD_S, phase, surfaces.along_lake(lake.water))
        make = self._patchy if self.family == "patchy" else self._layered
        return SimLake(lake, self._bed, make(self._bed, cells), seiche=seiche)

    def site(self, knowledge: str = "neither", **survey: object) -> Site:
        """The site of `init`'s own mission, with any other settings of the survey."""
        site = initial_site(self.folder)
        settings = site.mission.survey.model_validate(site.mission.survey.model_dump() | survey)
        mission = site.mission.model_copy(update={"survey": settings})
        return Site.build(mission, site.lake, self._chart) if KNOWLEDGE[knowledge][0] else site.with_mission(mission)

    def rig(self, knowledge: str) -> IdealRig:
        _, sounder, flip_probability = KNOWLEDGE[knowledge]
        return IdealRig(self.seed, NOISE_MG_L, flip_probability, sounder)

    def error(self, zone: BaseGeometry) -> float:
        return self.truth.zone_error(zone, CLEARANCE_M, THRESHOLD_MG_L)

    @cached_property
    def volume_m3(self) -> float:
        """Of the hypoxic layer over the zone, by bisection for its top."""
        cells = even_points(self.truth.lake.water, 4000)
        zone = cells[self.truth.bottom_do_mg_l(cells, CLEARANCE_M) < THRESHOLD_MG_L]
        height_m = step_m = self.truth.depths_m(zone) / 2
        for _ in range(8):
            step_m = step_m / 2
            height_m = height_m + np.where(self.truth.bottom_do_mg_l(zone, height_m) < THRESHOLD_MG_L, step_m, -step_m)
        return float(height_m.sum() * self.truth.lake.water.area / len(cells))

    @cached_property
    def _bed(self) -> Surface:
        if self.folder.is_dir():
            return surfaces.through(real_bed(self.folder))
        return surfaces.made_up_bed(initial_site(self.folder).lake.water, self._rng("bed"))[0]

    @cached_property
    def _chart(self) -> DepthChart:
        """It is smoothly 5 % wrong. A rough one has its contours displaced, and is 8 % wrong over short distances."""
        rng, water = self._rng("chart"), initial_site(self.folder).lake.water
        xy = real_bed(self.folder).points[:, :2] if self.folder.is_dir() else even_points(water, _CHART_POINTS)
        if self.family != "rough chart":
            depths_m = self._bed(xy) * (1 + 0.05 * surfaces.undulation(self._scale_m / 3, rng)(xy))
            return DepthChart(np.column_stack([xy, depths_m]))
        return DepthChart(np.column_stack([xy, surfaces.misdrawn(self._bed, water, rng)(xy)]))

    @property
    def _scale_m(self) -> float:
        return math.sqrt(initial_site(self.folder).lake.water.area)

    def _rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([zlib.crc32(f"{self.folder.name} {self.family} {purpose}".encode()), self.seed])

    def _layered(self, bed: Surface, cells: Array) -> Oxygen:
        rng = self._rng("oxygen")
        if self.family == "level":
            relief = surfaces.level(0.0)
        elif self.family == "tilted":  # by 15 to 40 % of its depth from one end of the lake to the other
            bearing = rng.uniform(0, math.tau)
            along = np.array([math.sin(bearing), math.cos(bearing)])
            slope, middle = along * rng.uniform(0.15, 0.4) / np.ptp(cells @ along), cells.mean(axis=0)
            relief = lambda xy: (xy - middle) @ slope  # noqa: E731
        else:
            waves = surfaces.undulation(self._scale_m / 3, rng)
            relief = lambda xy: 0.08 * waves(xy)  # noqa: E731
        # Beds drawn from contours have level floors. The 1 % keeps a level oxycline from lying exactly on one.
        mean_m = 0.99 * np.quantile((bed(cells) - CLEARANCE_M) / (1 + relief(cells)), 1 - self.share)
        return stratified(lambda xy: mean_m * (1 + relief(xy)))

    def _patchy(self, bed: Surface, cells: Array) -> Oxygen:
        waves = surfaces.undulation(self._scale_m / 4, self._rng("oxygen"))
        edge = np.quantile(waves(cells), self.share)
        bottom_mg_l = lambda xy: np.clip(THRESHOLD_MG_L + 2.5 * (waves(xy) - edge), 0, SURFACE_MG_L)  # noqa: E731
        return over_bed(bottom_mg_l, bed, CLEARANCE_M)
