"""The model's map of a lake: probability and bed everywhere, the zone, and area and volume with their intervals."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from shapely import MultiPolygon
from shapely.geometry.base import BaseGeometry

from boatctl.lake import Array, Site
from boatctl.mapping import student
from boatctl.mapping.bed import BedModel
from boatctl.mapping.draws import draw_lakes
from boatctl.mapping.estimate import Estimate, Volume
from boatctl.mapping.evidence import Evidence, Visit
from boatctl.mapping.oxycline import oxycline_depths_m
from boatctl.mapping.posterior import MOST_CASTS, LakePosterior, lake_prior
from boatctl.mapping.raster import Mask, even_points
from boatctl.mapping.support import LEAST_SHARE, Support

PROBABILITIES = (0.05, 0.25, 0.5, 0.75, 0.95)
_BLOCK = 500
_SAMPLE = 600
_MOST_REFITS = 16
_VOLUME = (
    "The volume is the water between the bed and the oxycline, the depth at which hypoxia begins, summed over the zone."
)
_BASIS = f"{_VOLUME} Its value and both intervals come from many lakes drawn at random from the model."
_THINNED = f"The oxygen is fitted to {MOST_CASTS} of the casts, spread over the lake and closest near the threshold."


@dataclass(frozen=True, slots=True, eq=False)
class HeldOut:
    """One cast, and what the model expects there from all the others, given the water's depth."""

    cast: Visit
    probability: float
    """That the bed is hypoxic. What was found is `cast.hypoxic`."""


class _Rasters(NamedTuple):
    probability: Array
    leader_weight: Array
    by_others: Array
    """What the models other than the leading one add to the probability."""
    bed_m: Array
    bed_sd_m: Array
    layer_m: Array
    """The thickness of the hypoxic layer, should the bed be hypoxic."""


class LakeMap:
    """The model's answer at the mission's threshold. Arrays hold one value for each of `cells`."""

    def __init__(self, site: Site, evidence: Evidence, bed: BedModel | None = None) -> None:
        """`bed` is one that was already fitted to this evidence."""
        self._site, self._evidence = site, evidence
        self._posterior = LakePosterior(lake_prior(site), evidence, bed)
        self.cells = self._posterior.cells

    def at_threshold(self, threshold_mg_l: float) -> Self:
        """The map of the same casts, with hypoxia defined by another threshold."""
        mission = self._site.mission
        if threshold_mg_l == mission.hypoxia.below_mg_l:
            return self
        hypoxia = mission.hypoxia.model_copy(update={"below_mg_l": threshold_mg_l})
        site = replace(self._site, mission=mission.model_copy(update={"hypoxia": hypoxia}))
        visits = [visit.judged_at(threshold_mg_l, mission.hypoxia.below_mg_l) for visit in self._evidence.visits]
        return type(self)(site, replace(self._evidence, visits=visits), self._posterior.bed)

    @property
    def probability(self) -> Array:
        """That the water at the sonde's clearance above the bed is hypoxic."""
        return self._everywhere.probability

    @property
    def bed_m(self) -> Array:
        return np.maximum(self._everywhere.bed_m, 0)

    @property
    def bed_sd_m(self) -> Array:
        return self._everywhere.bed_sd_m

    def probability_at(self, xy: Array, water_depth_m: Array | None = None) -> Array:
        """That a cast at each point would find the bed hypoxic. A depth of NaN is taken from the model's bed."""
        posterior, parts = self._posterior, [np.empty(0)]
        given_m = np.full(len(xy), np.nan) if water_depth_m is None else water_depth_m
        for start in range(0, len(xy), _BLOCK):
            points, depth_m = xy[start : start + _BLOCK], np.array(given_m[start : start + _BLOCK], dtype=float)
            unknown, variance = np.isnan(depth_m), np.zeros(len(points))
            if unknown.any():
                bed = posterior.bed.predict_at(points[unknown])
                depth_m[unknown], variance[unknown] = bed.mean, bed.variance
            parts.append(posterior.oxygen.probability(posterior.places(points, depth_m + self._higher_m), variance))
        return np.concatenate(parts)

    @cached_property
    def _higher_m(self) -> float:
        """How much deeper the casts' last readings lie than the mission's clearance would put them, as a rule."""
        clearance_m = self._posterior.clearance_m
        casts = [cast for cast in self._posterior.casts if cast.water_depth_m and not cast.short_of_bed]
        gaps_m = [(cast.water_depth_m or 0) - cast.reading_depth_m(clearance_m) for cast in casts]
        return clearance_m - float(np.median(gaps_m)) if gaps_m else 0.0

    @cached_property
    def held_out(self) -> list[HeldOut]:
        """The leave-one-out check, in the order of the casts. Few casts sway the scales, so those are then refitted."""
        posterior, oxygen = self._posterior, self._posterior.oxygen
        fitted = [visit for visit in posterior.read if visit.hypoxic is not None]
        chances = dict(zip(fitted, oxygen.held_out().tolist(), strict=True))
        if len(fitted) <= _MOST_REFITS:
            for cast in fitted:
                others = posterior.prior.fit_oxygen(tuple(visit for visit in posterior.read if visit is not cast))
                place = oxygen.casts.places[[posterior.read.index(cast)]]
                chances[cast] = float(others.probability(place, np.zeros(1))[0])
        if unused := [cast for cast in posterior.casts if cast not in chances]:
            rows = np.array([(*cast.position, cast.water_depth_m) for cast in unused], dtype=float)
            chances |= zip(unused, self.probability_at(rows[:, :2], rows[:, 2]).tolist(), strict=True)
        return [HeldOut(cast, chances[cast]) for cast in posterior.casts]

    @cached_property
    def support(self) -> Support:
        return Support(self._site, self._evidence, self.cells, self.bed_m, self.bed_sd_m, self.probability)

    @cached_property
    def zone(self) -> MultiPolygon:
        """Where hypoxia is more likely than not. This is the cheapest of the maps."""
        return self.likelier_than(0.5) if self._posterior.casts else MultiPolygon()

    @cached_property
    def guessed(self) -> MultiPolygon:
        """Where the map is only a guess. It includes the water that is unsurveyed."""
        return self.region(self.support.guessed)

    def likelier_than(self, probability: float) -> MultiPolygon:
        # Where the map is sharp the chance jumps from cell to cell, but the leading model's score is still smooth.
        everywhere = self._everywhere
        needed = np.clip((probability - everywhere.by_others) / self._leader_weight, 0, 1)
        leading = (everywhere.probability - everywhere.by_others) / self._leader_weight
        return self.cells.outline(student.quantile(leading) - student.quantile(needed) - (needed == 1) + (needed == 0))

    def region(self, mask: Mask, least_share: float = LEAST_SHARE) -> MultiPolygon:
        """The outline of some cells, less the parts that are under a share of the lake."""
        if not mask.any():
            return MultiPolygon()
        parts = self.cells.outline(np.where(mask, 1.0, -1.0)).geoms
        return MultiPolygon([part for part in parts if part.area >= least_share * self.cells.scale_m**2])

    @cached_property
    def estimate(self) -> Estimate:
        posterior, zone = self._posterior, self.zone
        # Beside a zone that was found, a sliver along its edge is no gap in the survey.
        unsurveyed = self.region(self.support.unsurveyed, 0.01 if zone.area else LEAST_SHARE)
        if not posterior.casts:
            return Estimate(zone, unsurveyed, fraction_done=0.0)
        areas_m2, volumes_m3 = self.draws
        low_m2, high_m2 = np.quantile(areas_m2, [0.05, 0.95]).tolist()
        low_m3, volume_m3, high_m3 = np.quantile(volumes_m3, [0.05, 0.5, 0.95]).tolist()
        if not zone.area:
            low_m3 = volume_m3 = 0.0
        volume = Volume(volume_m3, _BASIS, (low_m3, high_m3), rough=self.support.basis.charted_share < 0.5)
        if zone.area and not oxycline_depths_m(self._evidence.visits, self._site.mission.hypoxia.below_mg_l):
            volume = Volume(None, "No volume is given, because no profile shows where the hypoxic layer begins.")
        wrong_m2 = float(np.minimum(self.probability, 1 - self.probability).sum() * self.cells.area_m2)
        return Estimate(
            zone,
            unsurveyed,
            caveat=_THINNED if len(posterior.casts) > MOST_CASTS else "",
            area_interval_m2=(min(low_m2, zone.area), max(min(high_m2, self.cells.scale_m**2), zone.area)),
            volume=volume,
            expected_error=wrong_m2 / posterior.zone_m2(posterior.sample(_SAMPLE)),
            probability={level: zone if level == 0.5 else self.likelier_than(level) for level in PROBABILITIES},
        )

    def volume_of(self, zone: BaseGeometry) -> Volume:
        """The volume over a zone that was drawn some other way, from the model's mean bed and oxycline."""
        volume = self.estimate.volume
        if zone.area == 0 or volume is None or volume.m3 is None:
            return Volume(0.0, "") if zone.area == 0 else volume or Volume(None, "")
        m3 = float(self._everywhere.layer_m[self.cells.nearest(even_points(zone, 1000))].mean() * zone.area)
        return Volume(m3, _VOLUME, rough=volume.rough)

    @cached_property
    def draws(self) -> tuple[Array, Array]:
        """The hypoxic area in m² and volume in m³ of each of many lakes drawn from the posterior."""
        sample, everywhere = self._posterior.sample(_SAMPLE), self._everywhere
        areas_m2, volumes_m3 = draw_lakes(self._posterior, sample)
        # The sample is coarser than the map, so it is scaled to agree with the map on what is expected.
        for drawn, expected in (
            (areas_m2, everywhere.probability),
            (volumes_m3, everywhere.probability * everywhere.layer_m),
        ):
            drawn *= (
                expected.sum() * self.cells.area_m2 / max(float(expected[sample.local.cells] @ sample.area_m2), 1e-9)
            )
        return np.minimum(areas_m2, self.cells.scale_m**2), volumes_m3

    @property
    def _leader_weight(self) -> float:
        return float(self._everywhere.leader_weight[0])

    @cached_property
    def _everywhere(self) -> _Rasters:
        blocks, count = [], len(self.cells)
        for block in np.array_split(np.arange(count), 1 + count // _BLOCK):
            local = self._posterior.at(block)
            leader, bed = local.predictions[0], local.bed
            above_m = sum(
                each.weight * each.model.thickness_m(each.field.mean, local.places) for each in local.predictions
            )
            layer_m = np.minimum(above_m + self._posterior.clearance_m, np.maximum(bed.mean, 0))
            by_others, weight = (
                local.probability - leader.weight * leader.probability,
                np.full(len(block), leader.weight),
            )
            blocks.append([local.probability, weight, by_others, bed.mean, np.sqrt(bed.variance), layer_m])
        return _Rasters(*np.hstack(blocks))
