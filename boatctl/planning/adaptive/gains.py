"""What a cast or a sounding at each candidate station would remove of the map's expected error."""

import numpy as np
from numpy.typing import NDArray

from boatctl.lake import Array
from boatctl.mapping.posterior import CellPosterior, ImportanceSample, LakePosterior
from boatctl.mapping.raster import Indices

Shares = NDArray[np.float32]

_TERMS = 160
_SLIGHT_DOUBT = 0.07
_DISAGREEMENT_SHARE = 0.5


class VarianceReduction:
    """The expected error is a sum of terms: each model's misclassification at each cell, and their disagreement.

    Along an edge, the area wrongly classed is proportional to the standard deviation there. So a measurement that
    removes a share of a term's variance leaves √(1 − share) of it. `bed` and `oxygen` hold those shares, with a row
    for each station and a column for each term.
    """

    def __init__(self, posterior: LakePosterior, sample: ImportanceSample, area_m2: Array, stations: Indices) -> None:
        local = sample.local
        misclassified_m2 = np.array([each.weight * each.misclassification * area_m2 for each in local.predictions])
        total_m2 = misclassified_m2.sum()
        misclassified_m2 *= tail_discount(local)
        terms_m2 = _thinned(misclassified_m2.ravel()).reshape(misclassified_m2.shape)
        novelty = posterior.bed.novelty(local.cells[stations])
        sounding_worth = novelty / (local.bed.variance[stations] + posterior.bed.noise_m2)
        bed, oxygen, errors_m2 = [], [], []
        for prediction, row_m2 in zip(local.predictions, terms_m2, strict=True):
            cells, model, field = np.flatnonzero(row_m2), prediction.model, prediction.field
            sensitivity = prediction.slope[cells] ** 2 / prediction.variance[cells]
            by_sounding = local.bed.covariance(stations, cells) ** 2 * sensitivity
            bed.append(by_sounding * sounding_worth[:, None])
            worth = model.variance_share(field.mean[stations], np.sqrt(prediction.variance[stations]))
            by_cast = field.covariance(stations, cells) ** 2 / prediction.variance[cells]
            oxygen.append(by_cast * (worth / (field.variance[stations] + model.noise))[:, None])
            errors_m2.append(row_m2[cells])
        if len(local.predictions) > 1:
            # A cast where the models differ goes some way to settle which is right.
            first, second = (prediction.probability[stations] for prediction in local.predictions)
            bed.append(np.zeros((len(stations), 1)))
            oxygen.append(_DISAGREEMENT_SHARE * np.abs(first - second)[:, None])
            errors_m2.append(np.array([max(local.misclassification @ area_m2 - total_m2, 0.0)]))
        self.bed: Shares = np.hstack(bed).astype(np.float32)
        self.oxygen: Shares = np.hstack(oxygen).astype(np.float32)
        self._errors_m2 = np.concatenate(errors_m2).astype(np.float32)

    def error_m2(self, removed: Shares) -> Array:
        """What is left once these shares of each term's variance are removed. It overwrites them."""
        np.subtract(1, removed, out=removed)
        np.maximum(removed, 0, out=removed)
        return np.asarray(np.sqrt(removed, out=removed) @ self._errors_m2, dtype=np.float64)


def bed_share(local: CellPosterior) -> Array:
    """The share of the doubt at each cell that comes from not knowing its depth."""
    shares = [each.weight * each.slope**2 * local.bed.variance / each.variance for each in local.predictions]
    return np.asarray(np.minimum(np.sum(shares, axis=0), 1))


def tail_discount(local: CellPosterior) -> Array:
    """A weight from 0 to 1 on each cell's doubt. Slight doubt is mostly the predictions' tails, which stay anyway."""
    return np.asarray(local.misclassification / (local.misclassification + _SLIGHT_DOUBT))


def signed_margin(local: CellPosterior, outward_sd: float) -> Array:
    """A smooth measure that is positive in the zone, and 0 so many standard deviations outside its edge."""
    leader = local.predictions[0]
    return np.asarray(leader.model.margin(leader.field.mean) + outward_sd * np.sqrt(leader.variance))


def _thinned(terms: Array) -> Array:
    """The same total in fewer terms, by systematic sampling."""
    step = terms.sum() / _TERMS + 1e-300
    return np.asarray(step * np.diff(np.floor(np.cumsum(terms) / step + 0.5), prepend=0))
