"""The model's map of a lake: probability and bed everywhere, the zone, and area and volume with their intervals."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri
from shapely import MultiPolygon
from shapely.geometry.base import BaseGeometry

from boatctl.lake import Array, Site
from boatctl.mapping.estimate import Estimate, Volume
from boatctl.mapping.evidence import Evidence, Visit
from boatctl.mapping.oxycline import oxycline_depths_m
from boatctl.mapping.posterior import LakePosterior, lake_prior
from boatctl.mapping.raster import Mask, even_points
from boatctl.mapping.support import LEAST_SHARE, Support
from boatctl.mapping.volume import layer_thickness_m

PROBABILITIES = (0.05, 0.25, 0.5, 0.75, 0.95)
_BLOCK = 500
_SAMPLE = 900
_DRAWS = 400
_T_DOF = 5
_WIDER_VOLUME = 1.25
_VOLUME = (
    "The volume is the water between the bed and the oxycline, the depth at which hypoxia begins, summed over the zone."
)
_BASIS = f"{_VOLUME} Its value and both intervals come from many lakes drawn at random from the model."


@dataclass(frozen=True, slots=True, eq=False)
class HeldOut:
    """One cast, and what the model expects there from all the others, given the water's depth."""

    cast: Visit
    probability: float
    """That the bed is hypoxic. What was found is `cast.hypoxic`."""


class LakeMap:
    """The model's answer at the mission's threshold. Arrays hold one value for each of `cells`."""

    def __init__(self, site: Site, evidence: Evidence) -> None:
        self._site, self._evidence = site, evidence
        self._posterior = LakePosterior(lake_prior(site), evidence)
        self.cells = self._posterior.cells

    def at_threshold(self, threshold_mg_l: float) -> Self:
        """The map of the same casts, with hypoxia defined by another threshold."""
        mission = self._site.mission
        if threshold_mg_l == mission.hypoxia.below_mg_l:
            return self
        hypoxia = mission.hypoxia.model_copy(update={"below_mg_l": threshold_mg_l})
        site = replace(self._site, mission=mission.model_copy(update={"hypoxia": hypoxia}))
        visits = [visit.judged_at(threshold_mg_l, mission.hypoxia.below_mg_l) for visit in self._evidence.visits]
        return type(self)(site, replace(self._evidence, visits=visits))

    @cached_property
    def probability(self) -> Array:
        """That the water at the sonde's clearance above the bed is hypoxic."""
        weight, score, others = self._everywhere[:3]
        return np.asarray(weight * ndtr(score) + others)

    @property
    def bed_m(self) -> Array:
        return np.maximum(self._everywhere[3], 0)

    @property
    def bed_sd_m(self) -> Array:
        return self._everywhere[4]

    def probability_at(self, xy: Array, water_depth_m: Array | None = None) -> Array:
        """That a cast at each point would find the bed hypoxic. A depth of NaN is taken from the model's bed."""
        cell, posterior = self.cells.nearest(xy), self._posterior
        given_m = np.full(len(xy), np.nan) if water_depth_m is None else water_depth_m
        depth_m = np.where(np.isnan(given_m), self.bed_m[cell], given_m)
        places = np.column_stack([xy / self.cells.scale_m, np.maximum(depth_m - posterior.clearance_m, 0)])
        total = np.zeros(len(xy))
        for model, weight in zip(posterior.oxygen.models, posterior.oxygen.weights, strict=True):
            field = model.field.predict(places)
            by_bed = np.where(np.isnan(given_m), model.field.slope * self.bed_sd_m[cell], 0) ** 2
            total += weight * ndtr(model.margin(field.mean) / np.sqrt(field.variance + by_bed + model.noise))
        return total

    @cached_property
    def held_out(self) -> list[HeldOut]:
        """The leave-one-out check, in the order of the casts."""
        oxygen, total = self._posterior.oxygen, np.zeros(len(self._posterior.casts))
        for model, weight in zip(oxygen.models, oxygen.weights, strict=True):
            mean, variance = model.field.held_out
            total += weight * ndtr(model.margin(mean) / np.sqrt(variance + model.noise))
        return [HeldOut(*pair) for pair in zip(self._posterior.casts, total.tolist(), strict=True)]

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
        weight, score, others = self._everywhere[:3]
        needed = ndtri(np.clip((probability - others) / weight, 0, 1))
        return self.cells.outline(np.clip(score - needed, -1e3, 1e3))

    def region(self, mask: Mask, least_share: float = LEAST_SHARE) -> MultiPolygon:
        """The outline of some cells, less the parts that are under a share of the lake."""
        if not mask.any():
            return MultiPolygon()
        parts = self.cells.outline(mask - 0.5).geoms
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
        low_m3, volume_m3, high_m3 = _widened(volumes_m3)
        volume = Volume(volume_m3, _BASIS, (low_m3, high_m3), rough=self.support.basis.charted_share < 0.5)
        if zone.area and not oxycline_depths_m(self._evidence.visits, self._site.mission.hypoxia.below_mg_l):
            volume = Volume(None, "No volume is given, because no profile shows where the hypoxic layer begins.")
        wrong_m2 = float(np.minimum(self.probability, 1 - self.probability).sum() * self.cells.area_m2)
        return Estimate(
            zone,
            unsurveyed,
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
        local = self._posterior.at(self.cells.nearest(even_points(zone, 1000)))
        under_m = self._posterior.oxygen.layered.field.predict(local.places).mean
        m3 = float(layer_thickness_m(self._posterior, under_m, local.bed.mean).mean() * zone.area)
        return Volume(m3, _VOLUME, rough=volume.rough)

    @cached_property
    def _everywhere(self) -> tuple[float, Array, Array, Array, Array]:
        """The leading model's weight; and at every cell its score, what the other adds, and the bed's mean and sd."""
        columns, count = [], len(self.cells)
        for block in np.array_split(np.arange(count), 1 + count // _BLOCK):
            local = self._posterior.at(block)
            leader = local.predictions[0]
            others = local.probability - leader.weight * ndtr(leader.score)
            columns.append([leader.score, others, local.bed.mean, np.sqrt(local.bed.variance)])
        score, others, bed_m, bed_sd_m = np.hstack(columns)
        return leader.weight, score, others, bed_m, bed_sd_m

    @cached_property
    def draws(self) -> tuple[Array, Array]:
        """The hypoxic area in m² and volume in m³ of each of many lakes drawn from the posterior."""
        posterior, rng = self._posterior, np.random.default_rng(0)
        sample = posterior.sample(_SAMPLE)
        local = sample.local
        tails = np.sqrt(_T_DOF / rng.chisquare(_T_DOF, (_DRAWS, 1)))
        bed_m = tails * local.bed.draws(_DRAWS, rng)
        values = {}
        for model in dict.fromkeys([posterior.oxygen.layered, *(prediction.model for prediction in local.predictions)]):
            field = model.field.predict(local.places)
            values[model] = field.mean + tails * field.draws(_DRAWS, rng) + model.field.slope * bed_m
        leader, last = local.predictions[0], local.predictions[-1]
        led = np.arange(_DRAWS)[:, None] < leader.weight * _DRAWS
        margins = (prediction.model.margin(values[prediction.model]) for prediction in (leader, last))
        hypoxic = np.where(led, *margins) > 0

        # Whichever model places the zone, only the layered one knows how thick the layer is.
        layer_m = layer_thickness_m(posterior, values[posterior.oxygen.layered], local.bed.mean + bed_m)
        # The sample is coarser than the map: move it to agree with the map on the expected area.
        factor = self.probability.sum() * self.cells.area_m2 / max(float(local.probability @ sample.area_m2), 1e-9)
        return factor * hypoxic @ sample.area_m2, factor * (hypoxic * layer_m) @ sample.area_m2


def _widened(draws: Array) -> tuple[float, float, float]:
    """The 90 % interval, widened, with the median between its ends."""
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95]).tolist()
    return max(median + _WIDER_VOLUME * (low - median), 0.0), median, median + _WIDER_VOLUME * (high - median)
