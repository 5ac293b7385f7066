"""Made-up lakes, and a survey of one against a zone that is known exactly."""

import math
import random
from dataclasses import dataclass

import shapely
from shapely import Point, Polygon, box

from boatctl.config.mission import Mission
from boatctl.lake import Frame, Lake, LatLon, Site
from boatctl.mapping.evidence import Evidence, Visit
from boatctl.planning.select import make_planner, replayed_map

FRAME = Frame(LatLon(46.0, -89.0))
BOX = box(-500, -200, 500, 200)
SPINE = [(-450, 0), (450, 0)]


def ellipse(x, y, a, b):
    return shapely.affinity.scale(Point(x, y).buffer(1, quad_segs=32), a, b)


def site_of(water=BOX, *, spine=None, chart=None, no_go=None, margin_m=10, earlier_zone=None, mission=None, **survey):
    if spine:
        survey["spine"] = [FRAME.to_geo(point)._asdict() for point in spine]
    launch = FRAME.to_geo(water.exterior.coords[-2])._asdict()
    settings = Mission(lake={"shoreline": "x", "margin_m": margin_m}, launch=launch, survey=survey, **(mission or {}))
    return Site.build(settings, Lake(FRAME, water, no_go or Polygon(), margin_m), chart, earlier_zone)


@dataclass
class Surveyed:
    site: Site
    planner: object
    evidence: Evidence
    zone: object
    error: float

    @property
    def visits(self):
        return self.evidence.visits

    def map_after(self, visits):
        return replayed_map(self.site, self.planner, Evidence((0, 0), self.visits[:visits]))


def survey(site, truth, *, scatter_m=0.0, flips=0.0, fails=lambda point: False, depth=None, seed=0, most=3000):
    """Casts land `scatter_m` from their stations. Every station is checked to be in reachable water."""
    planner, rng, visits = make_planner(site, seed=seed), random.Random(seed), []
    while station := planner.next_station(evidence := Evidence(site.home, tuple(visits))):
        assert len(visits) < most
        assert shapely.contains_xy(site.reachable, *station.point)
        angle = rng.uniform(0, math.tau)
        x, y = station.point[0] + scatter_m * math.cos(angle), station.point[1] + scatter_m * math.sin(angle)
        hypoxic = None if fails((x, y)) else bool(shapely.contains_xy(truth, x, y)) != (rng.random() < flips)
        visits.append(Visit(station, (x, y), hypoxic, water_depth_m=depth(x, y) if depth else None))
    zone, wet = replayed_map(site, planner, evidence).zone, truth.intersection(site.lake.water)
    assert zone.is_valid
    return Surveyed(
        site, planner, evidence, zone, zone.symmetric_difference(wet).area / (wet.area or site.lake.water.area)
    )
