"""How much of the expected error a cast, or a sounding, at each possible station would remove."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from boatctl.lake.frame import Array
from boatctl.planning.adaptive.belief import Belief, Sample
from boatctl.planning.adaptive.cells import Indices

Shares = NDArray[np.float32]

_TERMS = 160
_VERDICT = 0.5


class Gains:
    """The expected error is a sum of terms: one for each account's doubt at each cell, and one for their dispute.

    Along an edge, the area wrongly classed is proportional to the standard deviation there. So a measurement that
    removes a share of a term's variance leaves √(1 − share) of it. `bed` and `oxygen` hold those shares, with a row
    for each station and a column for each term.
    """

    def __init__(self, belief: Belief, sample: Sample, area_m2: Array, stations: Indices) -> None:
        view = sample.view
        doubts_m2 = np.array([each.weight * ndtr(-np.abs(each.score)) * area_m2 for each in view.opinions])
        terms_m2 = _thinned(doubts_m2.ravel()).reshape(doubts_m2.shape)
        sounding_worth = belief.bed.novelty(view.cells[stations]) / (view.bed.variance[stations] + belief.bed.noise_m2)
        bed, oxygen, errors_m2 = [], [], []
        for opinion, row_m2 in zip(view.opinions, terms_m2, strict=True):
            cells, account, field = np.flatnonzero(row_m2), opinion.account, opinion.field
            by_sounding = view.bed.covariance(stations, cells) ** 2 * (account.field.slope**2 / opinion.variance[cells])
            bed.append(by_sounding * sounding_worth[:, None])
            worth = account.worth(field.mean[stations], np.sqrt(opinion.variance[stations]))
            by_cast = field.covariance(stations, cells) ** 2 / opinion.variance[cells]
            oxygen.append(by_cast * (worth / (field.variance[stations] + account.noise))[:, None])
            errors_m2.append(row_m2[cells])
        if len(view.opinions) > 1:
            # A cast where the accounts differ goes some way to settle which is right.
            first, second = (ndtr(opinion.score[stations]) for opinion in view.opinions)
            bed.append(np.zeros((len(stations), 1)))
            oxygen.append(_VERDICT * np.abs(first - second)[:, None])
            errors_m2.append(np.array([max(view.doubt @ area_m2 - doubts_m2.sum(), 0.0)]))
        self.bed: Shares = np.hstack(bed).astype(np.float32)
        self.oxygen: Shares = np.hstack(oxygen).astype(np.float32)
        self._errors_m2 = np.concatenate(errors_m2).astype(np.float32)

    def error_m2(self, removed: Shares) -> Array:
        """What is left once these shares of each term's variance are removed. It overwrites them."""
        np.subtract(1, removed, out=removed)
        np.maximum(removed, 0, out=removed)
        return np.asarray(np.sqrt(removed, out=removed) @ self._errors_m2, dtype=np.float64)


def _thinned(terms: Array) -> Array:
    """The same total in fewer terms, by systematic sampling."""
    step = terms.sum() / _TERMS + 1e-300
    return np.asarray(step * np.diff(np.floor(np.cumsum(terms) / step + 0.5), prepend=0))
