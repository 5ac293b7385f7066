"""The search that a mission asks for, with every `auto` settled."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Self

import numpy as np
from pydantic import JsonValue

from boatctl.config.mission import Mission
from boatctl.lake.geometry import wet_spans
from boatctl.mapping.evidence import Visit
from boatctl.mapping.layout import LEFT, RIGHT, Layout
from boatctl.search import DQS, PQS, TPQS, InformationRate, Optimal, Prior, Proactive, Search
from boatctl.search.tuning import M_VALUES, PENALTIES, quickest

# With `error_probability: auto`: what a cast is expected to be worth, and the most that one is ever trusted.
_USUAL_P, _LEAST_P = 0.01, 0.001
# How far an edge moves per metre along the spine: the priors' L where none is given, and the usual figure.
_BOLD_SLOPE, _USUAL_SLOPE = 1.0, 0.5
_MOST_BINS = 5000
_TAKES_M = ("dqs", "pqs", "tpqs")


@dataclass(frozen=True)
class SearchSettings:
    mission: Mission
    seed: int
    m: float = 2.0
    penalty: float = 0.0
    edge_slope: float | None = None

    @classmethod
    def choose(cls, layout: Layout, seed: int, given: Mapping[str, JsonValue]) -> Self:
        """What is in `given` is not worked out again."""
        survey = layout.site.mission.survey

        def known(key: str, setting: object) -> float | None:
            value = given.get(key, setting)
            return value if isinstance(value, int | float) else None

        slope = known("edge_slope", survey.edge_slope) or _measure_slope(layout)
        settings = cls(layout.site.mission, int(known("seed", seed) or 0), edge_slope=slope)
        if survey.search in _TAKES_M:
            return replace(settings, m=known("m", survey.m) or settings._tune(layout))
        if survey.search == "proactive":
            penalty = known("penalty", survey.penalty)
            return replace(settings, penalty=settings._tune(layout) if penalty is None else penalty)
        return settings

    @property
    def choices(self) -> dict[str, JsonValue]:
        search = self.mission.survey.search
        choices: dict[str, JsonValue] = {"search": search, "seed": self.seed}
        if search == "proactive":
            choices["penalty"] = self.penalty
        elif search in _TAKES_M:
            choices["m"] = self.m
        return choices | ({} if self.edge_slope is None else {"edge_slope": self.edge_slope})

    @property
    def p(self) -> float:
        setting = self.mission.survey.error_probability
        return _USUAL_P if setting == "auto" else setting

    def error_probability(self, visit: Visit) -> float:
        """The chance that a cast is on the wrong side of the threshold."""
        if self.mission.survey.error_probability != "auto" or visit.bottom_do_mg_l is None:
            return self.p
        off_mg_l = abs(visit.bottom_do_mg_l - self.mission.hypoxia.below_mg_l)
        return max(NormalDist().cdf(-off_mg_l / max(visit.bottom_sd_mg_l, 1e-6)), _LEAST_P)

    def spread_m(self, spacing_m: float) -> float:
        """The width of the prior about a neighbour's edge."""
        if self.mission.survey.prior != "uniform":
            return (self.edge_slope or _BOLD_SLOPE) * spacing_m
        return _USUAL_SLOPE * spacing_m

    def search(
        self,
        length_m: float,
        tolerance_m: float,
        start_m: float | None,
        spread_m: float,
        number: int,
        *,
        steered: bool = False,
    ) -> Search:
        """A search of `length_m`, warm if there is a `start_m`. `number` sets it apart from the survey's others.

        A `steered` one has a heavy-tailed prior about its start, whatever prior the mission names.
        """
        survey, p = self.mission.survey, self.p
        tolerance = tolerance_m / length_m
        bins = min(math.ceil(0.5 / tolerance * (1 - 1e-9)), _MOST_BINS)
        centre = None if start_m is None else min(max(start_m / length_m, 0.0), 1.0)
        start = centre if survey.warm_start else None
        prior = None
        if centre is not None and steered:
            prior = Prior("heavy_tailed", centre, max(spread_m, tolerance_m) / length_m)
        elif centre is not None and survey.prior != "uniform":
            prior = Prior(survey.prior, centre, max(spread_m, 4 * tolerance_m) / length_m)
        if survey.search == "optimal":
            if start is not None:
                prior = prior or Prior("heavy_tailed", start, max(spread_m, 2 * tolerance_m) / length_m)
            cast_s, travel_s = self.mission.cast.time_s, length_m / self.mission.boat.speed_mps
            if p == 0:
                return Optimal(cast_s, travel_s, tolerance, prior=prior)
            return InformationRate(cast_s, travel_s, p, bins, start=start, prior=prior)
        if survey.search == "proactive":
            return Proactive(self.penalty, p, bins, start=start, prior=prior)
        if survey.search in ("bisection", "dqs") and p == 0 and survey.prior == "uniform" and not steered:
            return DQS(self.m, tolerance, start=start)
        # TPQS is what DQS becomes with wrong readings or a prior.
        kind = PQS if survey.search == "pqs" else TPQS
        return kind(self.m, p, bins, self.seed * 10_007 + number, start=start, prior=prior)

    def _tune(self, layout: Layout) -> float:
        """The m or λ that is quickest on a strip of the mean length, with edges scattered as the start implies."""
        survey = self.mission.survey
        length_m = max(float(np.mean([strip.spans[-1][1] for strip in layout.strips.values()])), survey.resolution_m)
        shares = (np.arange(count := 200 if self.p == 0 and survey.search == "dqs" else 40) + 0.5) / count
        edges, start_m = shares, None
        if survey.warm_start:
            scale = _USUAL_SLOPE * layout.spacing_m / length_m
            # Quantiles of a Cauchy distribution about the strip's middle, cut off at its ends.
            edges, start_m = 0.5 + scale * np.tan((2 * shares - 1) * math.atan(0.5 / scale)), length_m / 2

        def make(value: float, number: int) -> Search:
            settings = replace(self, seed=0, m=value, penalty=value)
            return settings.search(length_m, survey.resolution_m, start_m, self.spread_m(layout.spacing_m), number)

        return quickest(
            make,
            PENALTIES if survey.search == "proactive" else M_VALUES,
            edges.tolist(),
            cast_s=self.mission.cast.time_s,
            travel_s=length_m / self.mission.boat.speed_mps,
            p=self.p,
            position=0.5 if survey.warm_start else 0.0,
        )


def _measure_slope(layout: Layout) -> float | None:
    """The paper's L: the steepest that an earlier zone's edge gets, over a tenth of the strips' spacing."""
    zone = layout.site.earlier_zone
    if zone is None:
        return None
    step_m = layout.spacing_m / 10
    places_m = np.arange(layout.sections_m[0], layout.sections_m[-1] + 1.5 * step_m, step_m)
    reach_m = max(strip.length_m for strip in layout.strips.values())
    slopes: list[float] = []
    for side in (LEFT, RIGHT):
        rays = zip(layout.points(places_m), side * reach_m * layout.normals(places_m), strict=True)
        spans = [wet_spans(origin, origin + ray, zone) for origin, ray in rays]
        edges_m = [found[0][1] if found else math.nan for found in spans]
        slopes += [slope for slope in np.abs(np.diff(edges_m)) / step_m if math.isfinite(slope)]
    return max(round(float(max(slopes)), 2), 0.01) if slopes else None
