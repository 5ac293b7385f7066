"""Builds the true lake from a scenario, making up what it leaves out."""

import math
from pathlib import Path

import numpy as np

from boatctl.config.scenario import Scenario
from boatctl.lake import Site
from boatctl.mapping.raster import even_points
from boatctl.readers.chart import read_chart
from boatctl.readers.oxygen import cast_settings, read_bottom_oxygen, read_profile, read_surface
from boatctl.simulator import surfaces
from boatctl.simulator.lake import Oxygen, Seiche, SimLake, measured, over_bed, stratified
from boatctl.simulator.surfaces import Surface

_HYPOXIC_SHARES = (0.2, 0.5)


def simulated_lake(site: Site, scenario: Scenario, seed: int, elapsed_s: float = 0.0) -> SimLake:
    """The lake's time 0 is `elapsed_s` after the scenario's start, so that a seiche carries on over a resume."""
    rng = np.random.default_rng([seed, 0])
    notes: list[str] = []
    bed = _bed(site, scenario, rng, notes)
    oxygen = _oxygen(site, scenario, bed, rng, notes)
    return SimLake(site.lake, bed, oxygen, notes, _seiche(site, scenario, rng, elapsed_s))


def plausible_lake(site: Site, seed: int) -> SimLake:
    """One of the lakes that a site may turn out to be. Its chart, if it has one, is anything from exact to rough."""
    rng, scenario = np.random.default_rng([seed, 0]), Scenario()
    bed = _bed(site, scenario, rng, [])
    if site.chart is not None:
        bed = surfaces.misdrawn(bed, site.lake.water, rng, roughness=rng.random() ** 2)
    else:  # real beds have reefs and channels finer than a made-up one's basins
        bed = surfaces.misdrawn(bed, site.lake.water, rng, roughness=2 * rng.random())
    return SimLake(site.lake, bed, _oxygen(site, scenario, bed, rng, []))


def _bed(site: Site, scenario: Scenario, rng: np.random.Generator, notes: list[str]) -> Surface:
    if scenario.depth is not None and scenario.depth != site.mission.lake.depth_chart:
        return surfaces.through(read_chart(scenario.depth, site.lake.frame))
    if site.chart is not None:
        return surfaces.through(site.chart)
    bed, deepest_m = surfaces.made_up_bed(site.lake.water, rng)
    notes.append(f"The simulated bed is made up, and about {deepest_m:.0f} m deep at most.")
    return bed


def _seiche(site: Site, scenario: Scenario, rng: np.random.Generator, elapsed_s: float) -> Seiche | None:
    if (seiche := scenario.oxygen.seiche) is None:
        return None
    period_s = 3600 * seiche.period_h
    phase = math.tau * (rng.random() + elapsed_s / period_s)
    return Seiche(seiche.amplitude_m, period_s, phase, surfaces.along_lake(site.lake.water))


def _oxygen(site: Site, scenario: Scenario, bed: Surface, rng: np.random.Generator, notes: list[str]) -> Oxygen:
    oxygen = scenario.oxygen
    if oxygen.profile is not None:
        profile = read_profile(oxygen.profile, cast_settings(oxygen, site))
        notes += profile.notes
        return measured(profile.depth_m, profile.do_mg_l)
    if oxygen.bottom_do_mg_l is not None:
        bottom_mg_l = read_bottom_oxygen(oxygen.bottom_do_mg_l, site.lake.frame, cast_settings(oxygen, site))
        return over_bed(bottom_mg_l, bed, site.mission.cast.clearance_m)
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
