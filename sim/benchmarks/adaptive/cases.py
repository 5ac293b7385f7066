"""The lakes that are surveyed, and what a planner is told of them."""

import math
import zlib
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
from shapely.geometry.base import BaseGeometry

from boatctl.lake import Array, DepthChart, Site
from boatctl.mapping.raster import even_points
from boatctl.simulator import surfaces
from boatctl.simulator.lake import Oxygen, SimLake, stratified
from boatctl.simulator.surfaces import Surface
from sim.benchmarks.volume import charted_site

OXYCLINES = ("level", "tilted", "undulating")
FAMILIES = (*OXYCLINES, "patchy")
# The chart, whether there is a sounder, and the chance of a flipped cast. The last three are tried in one family only.
KNOWLEDGE = {
    "chart": ("5 % wrong", True, 0.0),
    "sounder": (None, True, 0.0),
    "neither": (None, False, 0.0),
    "chart, no sounder": ("5 % wrong", False, 0.0),
    "chart 2 m off, no sounder": ("2 m off", False, 0.0),
    "chart, 5 % of casts flipped": ("5 % wrong", True, 0.05),
}
USUAL_KNOWLEDGE = ("chart", "sounder", "neither")
NOISE_MG_L = 0.1
CLEARANCE_M, THRESHOLD_MG_L, SURFACE_MG_L = 0.5, 2.0, 8.6

_site = lru_cache(maxsize=1)(charted_site)


@dataclass(frozen=True)
class Case:
    folder: Path
    family: str
    seed: int

    @property
    def share(self) -> float:
        """Of the lake that is hypoxic."""
        return 0.1 + 0.5 * (self.seed % 10) / 9

    @cached_property
    def truth(self) -> SimLake:
        site = _site(self.folder)
        bed = surfaces.through(site.chart)
        make = self._patchy if self.family == "patchy" else self._layered
        return SimLake(site.lake, bed, make(bed, even_points(site.lake.water, 4000)))

    def site(self, chart_name: str | None = None, **survey: object) -> Site:
        site = _site(self.folder)
        settings = site.mission.survey.model_validate(site.mission.survey.model_dump() | survey)
        chart = self._chart if chart_name else None
        if chart_name == "2 m off":
            chart = DepthChart(self._chart.points + np.array([0, 0, 2.0]))
        return replace(site, chart=chart, mission=site.mission.model_copy(update={"survey": settings}))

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
    def _chart(self) -> DepthChart:
        points = _site(self.folder).chart.points.copy()
        points[:, 2] *= 1 + 0.05 * surfaces.undulation(self._scale_m / 3, self._rng("chart"))(points[:, :2])
        return DepthChart(points)

    @property
    def _scale_m(self) -> float:
        return math.sqrt(_site(self.folder).lake.water.area)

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

        def oxygen(xy: Array, depth_m: Array) -> Array:
            bottom_mg_l = np.clip(THRESHOLD_MG_L + 2.5 * (waves(xy) - edge), 0, SURFACE_MG_L)
            # From half way down, oxygen falls steadily to its bottom value.
            fall = np.clip(2 * (depth_m + 1e-6) / (np.maximum(bed(xy) - CLEARANCE_M, 0) + 1e-6) - 1, 0, 1)
            return SURFACE_MG_L + (bottom_mg_l - SURFACE_MG_L) * fall

        return oxygen
