"""Casts at chosen points of the closed-form lakes, with no planner."""

from dataclasses import replace
from functools import cache

import numpy as np

from boatctl.mapping.evidence import Evidence, Station
from boatctl.simulator.ideal import IdealRig
from boatctl.simulator.lake import SimLake
from tests.adaptive.bowls import TWIN, WATER, bowl_m, chart_of, twin_m
from tests.planning.lakes import site_of

RING = [(0, 0), (-190, 0), (190, 0), (0, 125), (0, -125), (-130, 80), (130, -80), (130, 80), (-130, -80)]


@cache
def bowl(charted=True):
    return site_of(WATER, chart=chart_of(bowl_m) if charted else None)


@cache
def twin():
    return site_of(TWIN, chart=chart_of(twin_m, TWIN))


def casts(site, oxygen, points, bed=bowl_m, seiche=None, every_s=600.0):
    rig, lake = IdealRig(noise_mg_l=0.05), SimLake(site.lake, bed, oxygen, seiche=seiche)
    return [
        replace(rig.cast(site.mission, lake, Station(point), number, number * every_s), t_s=number * every_s)
        for number, point in enumerate(points)
    ]


def on_a_line_of(length_m, visit):
    """The same cast, from a line that may be too short."""
    if visit.profile[-1, 0] <= length_m:
        return visit
    profile = visit.profile[visit.profile[:, 0] <= length_m]
    hypoxic = bool(profile[-1, 1] < 2) or None
    bottom_mg_l = profile[-1, 1] if hypoxic else None
    return replace(visit, hypoxic=hypoxic, bottom_do_mg_l=bottom_mg_l, profile=profile, short_of_bed=True)


def evidence(visits, soundings=None, **more):
    return Evidence((0, 0), tuple(visits), np.empty((0, 3)) if soundings is None else soundings, **more)
