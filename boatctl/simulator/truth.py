"""Builds the true lake from a scenario, making up what it leaves out."""

import math
from pathlib import Path

import numpy as np

from boatctl.config.scenario import Scenario
from boatctl.lake import Site
from boatctl.mapping.raster import even_points
from boatctl.readers.chart import read_chart
from boatctl.readers.oxygen import read_profile, read_surface
from boatctl.simulator import surfaces
from boatctl.simulator.lake import Oxygen, SimLake, measured, stratified
from boatctl.simulator.surfaces import Surface

_HYPOXIC_SHARES = (0.2, 0.5)
_DEEPEST_M = 30.0


def simulated_lake(site: Site, scenario: Scenario, seed: int) -> SimLake:
    rng = np.random.default_rng([seed, 0])
    notes: list[str] = []
    bed = _bed(site, scenario, rng, notes)
    return SimLake(site.lake, bed, _oxygen(site, scenario, bed, rng, notes), notes)


def _bed(site: Site, scenario: Scenario, rng: np.random.Generator, notes: list[str]) -> Surface:
    if scenario.depth is not None and scenario.depth != site.mission.lake.depth_chart:
        return surfaces.through(read_chart(scenario.depth, site.lake.frame))
    if site.chart is not None:
        return surfaces.through(site.chart)
    offshore, widest_m = surfaces.offshore(site.lake.water)
    # About 10 m for a pond 200 m across, and 27 m for a lake of 4 km.
    deepest_m = min(2.2 * widest_m**0.33, _DEEPEST_M) * rng.uniform(0.8, 1.2)
    bumps = surfaces.undulation(widest_m, rng)
    notes.append(f"The simulated bed is made up: a basin about {deepest_m:.0f} m deep.")
    return lambda xy: deepest_m * offshore(xy) ** 0.8 * (1 + 0.15 * bumps(xy))


def _oxygen(site: Site, scenario: Scenario, bed: Surface, rng: np.random.Generator, notes: list[str]) -> Oxygen:
    oxygen = scenario.oxygen
    if oxygen.profile is not None:
        profile = read_profile(oxygen.profile, oxygen.select)
        notes += [profile.note] if profile.note else []
        return measured(profile.depth_m, profile.do_mg_l)
    if isinstance(oxygen.oxycline_m, Path):
        return stratified(read_surface(oxygen.oxycline_m, site.lake.frame))
    if oxygen.oxycline_m is not None:
        return stratified(surfaces.level(oxygen.oxycline_m))
    depths_m = bed(even_points(site.lake.water, 2_000))
    edge_m = float(np.quantile(depths_m, 1 - rng.uniform(*_HYPOXIC_SHARES)))
    mean_m = max(1.0, edge_m - site.mission.cast.clearance_m)
    waves = surfaces.undulation(math.sqrt(site.lake.water.area) / 3, rng)
    notes.append(f"The simulated oxygen is made up: an oxycline at about {mean_m:.1f} m.")
    return stratified(lambda xy: mean_m * (1 + 0.03 * waves(xy)))
