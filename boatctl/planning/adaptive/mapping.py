"""A belief as results: the zone, the chance of hypoxia, and area and volume with their intervals."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri
from shapely import MultiPolygon

from boatctl.lake.frame import Array
from boatctl.planning.adaptive.belief import Belief, Sample
from boatctl.planning.planner import Estimate

CHANCES = (0.05, 0.25, 0.5, 0.75, 0.95)
_BLOCK = 500
_SAMPLE = 900
_DRAWS = 400
# The scales are themselves uncertain, so draws have the heavier tails of Student's t.
_FREEDOM = 5
# The middle of a zone is thinly sampled and seldom visited, so the volume errs more than its draws do.
_WIDER_VOLUME = 1.25


class Mapping:
    def __init__(self, belief: Belief) -> None:
        self._belief = belief

    def likelier_than(self, chance: float) -> MultiPolygon:
        # Where the map is sharp the chance jumps from cell to cell, but the leading account's score is still smooth.
        weight, score, others = self._everywhere
        needed = ndtri(np.clip((chance - others) / weight, 0, 1))
        return self._belief.cells.outline(np.clip(score - needed, -1e3, 1e3))

    def estimate(self) -> Estimate:
        belief = self._belief
        if not belief.casts:
            return Estimate(MultiPolygon(), fraction_done=0.0)
        contours = {chance: self.likelier_than(chance) for chance in CHANCES}
        sample, zone = belief.sample(_SAMPLE), contours[0.5]
        areas_m2, volumes_m3 = self._draw(sample)
        # The sample is coarser than the map: move it to agree with the map on the expected area.
        weight, score, others = self._everywhere
        chance = weight * ndtr(score) + others
        expected_m2 = float(chance.sum() * belief.cells.area_m2)
        factor = expected_m2 / max(float(sample.view.chance @ sample.area_m2), 1e-9)
        low_m2, high_m2 = np.quantile(factor * areas_m2, [0.05, 0.95]).tolist()
        low_m3, volume_m3, high_m3 = _widened(factor * volumes_m3)
        wrong_m2 = float(np.minimum(chance, 1 - chance).sum() * belief.cells.area_m2)
        return Estimate(
            zone,
            area_interval_m2=(min(low_m2, zone.area), max(min(high_m2, belief.cells.scale_m**2), zone.area)),
            volume_m3=volume_m3,
            volume_interval_m3=(low_m3, high_m3),
            expected_error=wrong_m2 / belief.zone_m2(sample),
            probability=contours,
        )

    @cached_property
    def _everywhere(self) -> tuple[float, Array, Array]:
        """The leading account's weight, its score at every cell, and what the other adds to the chance."""
        scores, others, count = [], [], len(self._belief.cells)
        for block in np.array_split(np.arange(count), 1 + count // _BLOCK):
            view = self._belief.view(block)
            leader = view.opinions[0]
            scores.append(leader.score)
            others.append(view.chance - leader.weight * ndtr(leader.score))
        return leader.weight, np.concatenate(scores), np.concatenate(others)

    def _draw(self, sample: Sample) -> tuple[Array, Array]:
        """The hypoxic area and volume of lakes drawn from the belief."""
        belief, view, rng = self._belief, sample.view, np.random.default_rng(0)
        tails = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (_DRAWS, 1)))
        bed_m = tails * view.bed.draws(_DRAWS, rng)
        values = {}
        for account in dict.fromkeys([belief.oxygen.layered, *(opinion.account for opinion in view.opinions)]):
            field = account.field.predict(view.places)
            values[account] = field.mean + tails * field.draws(_DRAWS, rng) + account.field.slope * bed_m
        leader, last = view.opinions[0], view.opinions[-1]
        led = np.arange(_DRAWS)[:, None] < leader.weight * _DRAWS
        margins = (opinion.account.margin(values[opinion.account]) for opinion in (leader, last))
        hypoxic = np.where(led, *margins) > 0

        # Whichever account places the zone, only the layered one knows how thick the layer is.
        tops_m, under_m = belief.oxygen.layered.edges[::2], np.maximum(values[belief.oxygen.layered], 0)
        layer_m = under_m - tops_m[np.searchsorted(tops_m, under_m, side="right") - 1] + belief.clearance_m
        layer_m = np.minimum(layer_m, np.maximum(view.bed.mean + bed_m, 0))
        return hypoxic @ sample.area_m2, (hypoxic * layer_m) @ sample.area_m2


def _widened(draws: Array) -> tuple[float, float, float]:
    """The 90 % interval, widened, with the median between its ends."""
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95]).tolist()
    return max(median + _WIDER_VOLUME * (low - median), 0.0), median, median + _WIDER_VOLUME * (high - median)
