"""Posterior summaries: the zone, probability contours, and credible intervals of area and volume."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri
from shapely import MultiPolygon

from boatctl.lake import Array
from boatctl.mapping.estimate import Estimate, Volume
from boatctl.mapping.posterior import ImportanceSample, LakePosterior
from boatctl.mapping.volume import BASIS, layer_thickness_m

PROBABILITIES = (0.05, 0.25, 0.5, 0.75, 0.95)
_BLOCK = 500
_SAMPLE = 900
_DRAWS = 400
# The scales are themselves uncertain, so draws have the heavier tails of Student's t.
_T_DOF = 5
# The middle of a zone is thinly sampled and seldom visited, so the volume errs more than its draws do.
_WIDER_VOLUME = 1.25
_BASIS = f"{BASIS} Its value and both intervals come from many lakes drawn at random from the model."


class ProbabilityMap:
    def __init__(self, posterior: LakePosterior) -> None:
        self._posterior = posterior

    def likelier_than(self, probability: float) -> MultiPolygon:
        # Where the map is sharp the chance jumps from cell to cell, but the leading model's score is still smooth.
        weight, score, others = self._everywhere
        needed = ndtri(np.clip((probability - others) / weight, 0, 1))
        return self._posterior.cells.outline(np.clip(score - needed, -1e3, 1e3))

    def estimate(self) -> Estimate:
        posterior = self._posterior
        if not posterior.casts:
            return Estimate(MultiPolygon(), fraction_done=0.0)
        contours = {probability: self.likelier_than(probability) for probability in PROBABILITIES}
        sample, zone = posterior.sample(_SAMPLE), contours[0.5]
        areas_m2, volumes_m3 = self._draw(sample)
        # The sample is coarser than the map: move it to agree with the map on the expected area.
        weight, score, others = self._everywhere
        probability = weight * ndtr(score) + others
        expected_m2 = float(probability.sum() * posterior.cells.area_m2)
        factor = expected_m2 / max(float(sample.local.probability @ sample.area_m2), 1e-9)
        low_m2, high_m2 = np.quantile(factor * areas_m2, [0.05, 0.95]).tolist()
        low_m3, volume_m3, high_m3 = _widened(factor * volumes_m3)
        wrong_m2 = float(np.minimum(probability, 1 - probability).sum() * posterior.cells.area_m2)
        return Estimate(
            zone,
            area_interval_m2=(min(low_m2, zone.area), max(min(high_m2, posterior.cells.scale_m**2), zone.area)),
            volume=Volume(volume_m3, _BASIS, (low_m3, high_m3)),
            expected_error=wrong_m2 / posterior.zone_m2(sample),
            probability=contours,
        )

    @cached_property
    def _everywhere(self) -> tuple[float, Array, Array]:
        """The leading model's weight, its score at every cell, and what the other adds to the chance."""
        scores, others, count = [], [], len(self._posterior.cells)
        for block in np.array_split(np.arange(count), 1 + count // _BLOCK):
            local = self._posterior.at(block)
            leader = local.predictions[0]
            scores.append(leader.score)
            others.append(local.probability - leader.weight * ndtr(leader.score))
        return leader.weight, np.concatenate(scores), np.concatenate(others)

    def _draw(self, sample: ImportanceSample) -> tuple[Array, Array]:
        """The hypoxic area and volume of posterior samples."""
        posterior, local, rng = self._posterior, sample.local, np.random.default_rng(0)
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
        return hypoxic @ sample.area_m2, (hypoxic * layer_m) @ sample.area_m2


def _widened(draws: Array) -> tuple[float, float, float]:
    """The 90 % interval, widened, with the median between its ends."""
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95]).tolist()
    return max(median + _WIDER_VOLUME * (low - median), 0.0), median, median + _WIDER_VOLUME * (high - median)
