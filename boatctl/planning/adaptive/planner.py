"""The adaptive planner: go where the expected error of the map falls most for each second spent."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely
from pydantic import JsonValue
from scipy.spatial.distance import cdist

from boatctl.lake import Array, Point, Site
from boatctl.mapping.estimate import Coverage, Guides
from boatctl.mapping.evidence import Evidence, Station
from boatctl.mapping.field import NEIGHBOURHOOD
from boatctl.mapping.posterior import LakePosterior, lake_prior
from boatctl.mapping.raster import Indices
from boatctl.planning.adaptive.belief import Belief, Move
from boatctl.planning.adaptive.edge_tour import follow_edge
from boatctl.planning.adaptive.first_look import first_look
from boatctl.planning.adaptive.lookahead import Lookahead
from boatctl.planning.budget import TravelBudget
from boatctl.planning.planner import SOUNDINGS

_MOST_CASTS = 300
_MOST_VISITS = 1000
# Fewer casts than this cannot show how much the oxycline varies.
_LEAST_CASTS = 8
# A move that removes less than this share of the target error is not worth making.
_LEAST_GAIN = 0.002
# Within this factor of its target, a survey ends if as long again would remove less than this share of the error.
_NEAR_TARGET, _LEAST_RETURN = 1.5, 0.2
# Some cast must be in water that is this share of the lake's greatest depth.
_DEEP_ENOUGH = 0.85
# In √area: a leg for soundings is cut to this, since what it finds may change the plan.
_LONGEST_LEG = 0.4
# Water this far from every cast, in √area, is untested. It matters if it is this share of the lake.
_FAR, _LEAST_UNTESTED = 0.55, 0.008
# A shelf is at least this share of the edge's depth, this far from every cast, and this share of the zone's area.
_SHELF_DEPTH, _SHELF_FAR, _LEAST_SHELF = 0.75, 0.2, 0.1


class AdaptivePlanner:
    """Works everything out afresh from the evidence. It has no random choices."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._target = site.mission.survey.target_error
        self._belief: Belief | None = None

    @property
    def choices(self) -> dict[str, JsonValue]:
        return {"target_error": self._target}

    @property
    def guides(self) -> Guides:
        return []

    def next_station(self, evidence: Evidence) -> Station | None:
        tries = sum(visit.station.cast for visit in evidence.visits)
        if tries >= _MOST_CASTS or len(evidence.visits) >= _MOST_VISITS:
            return None
        belief = self._believe(evidence)
        budget = TravelBudget.of(belief.site, evidence)
        if len(belief.stations):
            stations = (_station(belief, move, tries + 1) for move in self._moves(belief, budget))
            return next((station for station in stations if _fits(belief.site, budget, station)), None)
        x, y = belief.site.reachable.point_on_surface().coords[0]
        only = Station((x, y), "station 1", reason="The margin leaves no other water.")
        return only if not tries and _fits(belief.site, budget, only) else None

    def coverage(self, evidence: Evidence) -> Coverage:
        return Coverage(self._share_done(self._believe(evidence)) if evidence.visits else 0.0)

    def _share_done(self, belief: Belief) -> float:
        """Of the time that the target will take, since error falls roughly as one over the time spent."""
        return self._target / max(belief.error, 1e-9)

    def _believe(self, evidence: Evidence) -> Belief:
        """The runner asks several things of the same evidence, with only the time left changed."""
        evidence = replace(evidence, visits=tuple(evidence.visits))
        if self._belief is None or not _is_same(self._belief.evidence, evidence):
            self._belief = Belief(lake_prior(self._site), evidence.site or self._site, evidence)
        return self._belief

    def _moves(self, belief: Belief, budget: TravelBudget) -> Iterator[Move]:
        """The best move first, and then others in case there is no time for it. Nothing once the survey is done."""
        posterior = belief.posterior
        if _is_unconfirmed(belief.evidence, posterior):
            yield Move(belief.nearest(belief.station_cells), True, "The last cast was unlike the rest: check it.")
        yield from first_look(belief, budget)
        if belief.exceeds(self._target):
            yield from follow_edge(belief, budget)
            lookahead = _lookahead(belief, budget, self._progress(belief, budget))
            if self._repays(belief, lookahead):
                yield from _moves_of(belief, lookahead)

        # A model that is sure of itself must still be put to the test: in every deep part, and often enough.
        if len(untested := _untested(belief)):
            yield Move(belief.nearest(untested), True, "No cast has been made in this part of the deep water.")
        if len(shelf := _untested_shelf(belief)):
            yield Move(belief.nearest(shelf), True, "This wide shelf lies only just above the oxycline.")
        if len(deepest := _uncast_deepest(belief)):
            yield Move(belief.nearest(deepest), True, "No profile has yet gone down to the lake's deepest water.")
        if len(posterior.casts) < _LEAST_CASTS:
            yield from _moves_of(belief, _lookahead(belief, replace(budget, sounder=False)))
            yield Move(belief.nearest(belief.station_cells), True, f"A map needs at least {_LEAST_CASTS} casts.")

    def _progress(self, belief: Belief, budget: TravelBudget) -> float:
        """The share of the survey's time that has passed, whether the target or the day's limit will end it."""
        of_day = belief.spent_s / max(belief.spent_s + budget.time_left_s, 1.0)
        return min(max(self._share_done(belief), of_day), 1.0)

    def _repays(self, belief: Belief, lookahead: Lookahead) -> bool:
        """Whether a route is worth sailing. Without this, an error that levels off above the target takes all day."""
        zone_m2 = belief.posterior.zone_m2(belief.sample)
        if lookahead.gain_m2 < _LEAST_GAIN * self._target * zone_m2 * len(lookahead.stops):
            return False
        is_near = belief.error < _NEAR_TARGET * self._target and len(belief.posterior.casts) >= 2 * _LEAST_CASTS
        return not is_near or lookahead.gain_m2_s * belief.spent_s >= _LEAST_RETURN * belief.error * zone_m2


def _is_same(a: Evidence, b: Evidence) -> bool:
    return a.soundings is b.soundings and (a.visits, a.position, a.site) == (b.visits, b.position, b.site)


def _lookahead(belief: Belief, budget: TravelBudget, progress: float = 1.0) -> Lookahead:
    return Lookahead(belief.cells, belief.travel, budget, belief.station_cells, belief.gains, progress)


def _moves_of(belief: Belief, lookahead: Lookahead) -> Iterator[Move]:
    for stop in lookahead.stops:
        probability = float(belief.sample.local.probability[belief.stations[stop.station]])
        if not stop.cast:
            reason = "Sound the bed where its depth is in doubt."
        elif not any(cast.hypoxic for cast in belief.posterior.casts):
            reason = "Look for low oxygen where it would tell most."
        elif probability > 0.8:
            reason = "Find the oxycline's depth in this part of the zone."
        else:
            reason = "The zone's edge is least certain near here."
        yield Move(int(belief.station_cells[stop.station]), stop.cast, reason)


def _station(belief: Belief, move: Move, number: int) -> Station:
    x, y = belief.cells.xy[move.cell].tolist()
    if move.cast:
        return Station((x, y), f"station {number}", reason=move.reason)
    return Station(_cut_short(belief, (x, y)), SOUNDINGS, cast=False, reason=move.reason)


def _cut_short(belief: Belief, end: Point) -> Point:
    """The end of a leg, or a point on the way to it. One that was just passed by order is not asked for again."""
    longest_m, site, visits = _LONGEST_LEG * belief.cells.scale_m, belief.site, belief.evidence.visits
    if math.dist(belief.evidence.position, end) < 1.3 * longest_m:
        return end
    x, y = shapely.LineString(site.router.route(belief.evidence.position, end)).interpolate(longest_m).coords[0]
    repeated = any(math.dist(visit.station.point, (x, y)) < 2 * belief.cells.side_m for visit in visits)
    return end if repeated or not shapely.contains_xy(site.reachable, x, y) else (x, y)


def _untested(belief: Belief) -> Indices:
    """The heart of the deep or hypoxic water far from every cast. A basin may have an oxycline of its own."""
    local = belief.overview
    deep = local.bed.mean > 0.6 * local.bed.mean.max()
    suspect = belief.travel.open[local.cells] & ((local.probability > 0.5) | deep) & (_uncast(belief) > _FAR)
    if suspect.mean() < _LEAST_UNTESTED:
        return local.cells[:0]
    return np.asarray(local.cells[suspect & (local.bed.mean >= np.quantile(local.bed.mean[suspect], 0.7))])


def _untested_shelf(belief: Belief) -> Indices:
    """The heart of wide water that is nearly as deep as the edge. A slight error in the oxycline would add it all."""
    local = belief.overview
    if not (hypoxic := local.probability > 0.5).any():
        return local.cells[:0]
    shelf = ~hypoxic & (local.bed.mean > _SHELF_DEPTH * np.quantile(local.bed.mean[hypoxic], 0.05))
    shelf &= belief.may_cast(local.cells) & (_uncast(belief) > _SHELF_FAR)
    xy = belief.cells.xy[local.cells[shelf]]
    around = (cdist(xy, xy) < _SHELF_FAR * belief.cells.scale_m).sum(axis=1)
    return np.asarray(local.cells[shelf][around >= max(_LEAST_SHELF * hypoxic.sum(), 5, around.max(initial=0))])


def _uncast_deepest(belief: Belief) -> Indices:
    """The deepest open water, until a cast is tried there. Oxygen may come back at depth, and make the zone a ring."""
    local, visits = belief.overview, belief.evidence.visits
    is_open = belief.travel.open[local.cells]
    if not is_open.any() or not belief.posterior.casts:
        return local.cells[:0]
    deepest_m = np.quantile(local.bed.mean[is_open], 0.98)
    tried_m = [
        max(visit.water_depth_m or 0.0, visit.profile[:, 0].max(initial=0)) for visit in visits if visit.station.cast
    ]
    if max(tried_m) >= _DEEP_ENOUGH * deepest_m or any(visit.short_of_bed for visit in visits):
        return local.cells[:0]
    return np.asarray(local.cells[belief.may_cast(local.cells) & (local.bed.mean >= deepest_m)])


def _uncast(belief: Belief) -> Array:
    """How far each cell of the overview is from the nearest cast, over water and in √area."""
    tried = [visit.position for visit in belief.evidence.visits if visit.station.cast]
    if not tried:
        return np.full(len(belief.overview.cells), np.inf)
    return np.asarray(
        belief.travel.distances_m(np.array(tried), belief.overview.cells).min(axis=0) / belief.cells.scale_m
    )


def _fits(site: Site, budget: TravelBudget, station: Station) -> bool:
    """Whether there is time, by exact routes; the lookahead's are approximate."""
    if math.isinf(budget.time_left_s):
        return True
    sailing_m = float(site.router.distances_m(station.point, [budget.position, budget.home]).sum())
    return bool(budget.has_time(sailing_m, int(station.cast)))


def _is_unconfirmed(evidence: Evidence, posterior: LakePosterior) -> bool:
    """Whether the last cast is an outlier and has no neighbour. It may be a fluke, or a basin unlike the rest."""
    if len(posterior.casts) < 2 or posterior.casts[-1] is not evidence.visits[-1]:
        return False
    model = posterior.oxygen.models[int(posterior.oxygen.weights.argmax())]
    nearest_m = min(math.dist(cast.position, posterior.casts[-1].position) for cast in posterior.casts[:-1])
    return bool(model.field.outliers[-1]) and nearest_m > NEIGHBOURHOOD * posterior.cells.scale_m
