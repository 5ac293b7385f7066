"""Gaussian process regression on censored observations: slope × depth, plus a smooth field."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from boatctl.lake import Array
from boatctl.mapping.gaussian_process import GaussianProcess, Kernel, Prediction, leave_one_out, squared_distances
from boatctl.mapping.raster import Mask

Normals = tuple[Array, Array]  # means and variances

# The scales that are weighed against each other: lengths in √area, and multiples of the prior's sd and noise.
_LENGTHS = np.array([0.1, 0.18, 0.32, 0.6, 1.6])
_SIZES = 2.0 ** np.arange(-5, 5)
_NOISES = np.array([1.0, 3.0, 9.0])
_NOISE_ODDS = np.array([0.7, 0.22, 0.08])
_OUTLIER_SDS = 4.0
_LEAST_TO_JUDGE = 6
NEIGHBOURHOOD = 0.1
"""Casts this near, in √area, can vouch for each other."""
_SWEEPS = 4


@dataclass(frozen=True, slots=True)
class FieldPrior:
    level: float
    """The value at `depth_m`."""
    level_sd: float
    depth_m: float
    slope: float
    slope_sds: tuple[float, float]
    """The slope's sd in each part of a mixture: as expected, and otherwise."""
    other_slope_probability: float
    sd: float
    """The median of a log-normal prior on the smooth field's sd."""
    sd_log_sd: float
    """That prior's sd, in natural logarithms."""
    length_odds: tuple[float, ...]
    """The prior weight of each of `_LENGTHS`."""


@dataclass(frozen=True, slots=True, eq=False)
class Observations:
    places: Array
    """Rows of x and y in √area, and the depth of the bottom reading in metres."""
    values: Array
    sds: Array
    sides: Array
    """0 for an exact value; +1 or −1 for a censored one, where the truth lies above or below."""


class CensoredField:
    """The posterior of one field, with its kernel scales learnt."""

    def __init__(self, prior: FieldPrior, readings: Observations) -> None:
        self._prior = prior
        places, sides = readings.places, readings.sides
        self._middle_m = float(places[:, 2].mean()) if len(places) else prior.depth_m
        values, noise = readings.values - self._prior_mean(places), readings.sds**2
        exact = sides == 0
        self._fit(places[exact], values[exact], noise[exact])
        sites, (mean, variance) = self._absorb(places, values, noise * self.noise_factor, sides)

        # A bound that the field strains against must count in its scales, and a lone wild reading must not.
        surprise = (values - mean) / np.sqrt(variance + noise * self.noise_factor)
        strained = sides * surprise > 2
        self.outliers = _outliers(places, np.where(exact | strained, surprise, 0.0), exact)
        if self.outliers.any() or strained.any():
            counted = (exact | strained) & ~self.outliers
            self._fit(places[counted], values[counted], noise[counted])
            noise = np.where(self.outliers, 100 * prior.level_sd**2, noise * self.noise_factor)
            sites, (mean, variance) = self._absorb(places, values, noise, np.where(self.outliers, 0, sides))
        self.held_out = mean + self._prior_mean(places), variance
        """Leave-one-out mean and variance at each reading."""
        self._process = GaussianProcess(Kernel(self._covariance, self._variance), places, *sites)
        self.slope = prior.slope + self._slope_variance * float(self._trend(places) @ self._process.weights())

    def predict(self, places: Array) -> Prediction:
        return self._process.predict(places, self._prior_mean(places))

    def _prior_mean(self, places: Array) -> Array:
        return self._prior.level + self._prior.slope * (places[:, 2] - self._prior.depth_m)

    def _trend(self, places: Array) -> Array:
        return places[:, 2] - self._middle_m

    def _covariance(self, a: Array, b: Array) -> Array:
        squared = squared_distances(a[:, :2], b[:, :2])
        total = np.outer(self._slope_variance * self._trend(a), self._trend(b)) + self._prior.level_sd**2
        for length, variance in self._scales:
            total += _smooth(squared, length, variance)
        return total

    def _variance(self, places: Array) -> Array:
        smooth = sum(variance for _, variance in self._scales)
        return self._prior.level_sd**2 + self._slope_variance * self._trend(places) ** 2 + smooth

    def _fit(self, places: Array, values: Array, noise: Array) -> None:
        """Averages the kernel over the posterior of its scales, which keeps it wary while casts are few."""
        prior = self._prior
        sds, slope_variances = prior.sd * _SIZES, np.square(prior.slope_sds)
        slope_odds = [1 - prior.other_slope_probability, prior.other_slope_probability]
        # Axes: length, size, noise, slope.
        score = np.log(np.array(prior.length_odds)[:, None, None, None] * _NOISE_ODDS[:, None])
        score = score + np.log(slope_odds)
        score = score - (np.log(_SIZES)[:, None, None] / prior.sd_log_sd) ** 2 / 2
        if len(values) > 1:
            columns = np.column_stack([values, np.full(len(values), prior.level_sd), self._trend(places)])
            score = score + _log_evidence(places, columns, noise, sds**2, slope_variances)
        weights = np.exp(score - score.max())
        weights /= weights.sum()
        shares, sd_sums = weights.sum(axis=(1, 2, 3)), weights.sum(axis=(2, 3)) @ sds
        kept = shares > 0.03
        variances = sd_sums[kept] ** 2 / shares[kept] / shares[kept].sum()
        self._scales: list[tuple[float, float]] = list(zip(_LENGTHS[kept].tolist(), variances.tolist(), strict=True))
        self._slope_variance = float(weights.sum(axis=(0, 1, 2)) @ prior.slope_sds) ** 2
        as_expected, otherwise = weights.sum(axis=(0, 1, 2)) / slope_odds + 1e-12
        self.slope_support = float(np.log(as_expected / otherwise))
        """The log of the Bayes factor for the slope being as expected."""
        self.noise_factor = float(weights.sum(axis=(0, 1, 3)) @ _NOISES) ** 2
        """How much more variance the readings have than they claim."""

    def _absorb(self, places: Array, values: Array, noise: Array, sides: Array) -> tuple[Normals, Normals]:
        """Gaussian sites for the censored values, by expectation propagation, and leave-one-out predictions."""
        covariance = self._covariance(places, places)
        bounds = sides != 0
        least = 1e-4 / self._prior.level_sd**2
        precision = np.where(bounds, least, 1 / noise)
        pull = precision * values
        for sweep in range(_SWEEPS):
            held_out = leave_one_out(covariance, pull / precision, 1 / precision)
            mean, variance = (part[bounds] for part in held_out)
            sd = np.sqrt(variance + noise[bounds])
            inside = sides[bounds] * (mean - values[bounds]) / sd
            if sweep == _SWEEPS - 1 or (sweep == 0 and (inside > 2.5).all()):
                break
            shift, shrink = truncation(inside)
            wanted = np.maximum(shrink / (sd**2 - shrink * variance), least)
            target = mean + sides[bounds] * sd * shift / np.maximum(shrink, 1e-12)
            precision[bounds] += 0.7 * (wanted - precision[bounds])
            pull[bounds] += 0.7 * (wanted * np.where(wanted > least, target, mean) - pull[bounds])
        return (pull / precision, 1 / precision), held_out


def truncation(inside: Array) -> tuple[Array, Array]:
    """How far a standard normal's mean moves, and what share of its variance goes, if it is cut off below −inside."""
    inside = np.clip(inside, -30, 30)
    shift = np.exp(-(inside**2) / 2 - log_ndtr(inside)) / np.sqrt(2 * np.pi)
    return shift, np.clip(shift * (shift + inside), 0, 0.999)


def _smooth(squared: Array, length: float, variance: float) -> Array:
    """The rational quadratic kernel of order 4: a blend of lengths round the one given."""
    result = squared + 8 * length**2
    result *= result
    result *= result
    return np.divide(variance * (8 * length**2) ** 4, result, out=result)


def _log_evidence(places: Array, columns: Array, noise: Array, variances: Array, slope_variances: Array) -> Array:
    """The marginal likelihood of every combination of scales. Columns are the values, the level and the trend.

    One eigendecomposition for each length serves every size and noise; level and slope are updates of rank one.
    """
    squared, weight = squared_distances(places[:, :2], places[:, :2]), noise**-0.5
    spectra, bases = np.linalg.eigh([_smooth(squared, length, 1.0) * np.outer(weight, weight) for length in _LENGTHS])
    turned = bases.transpose(0, 2, 1) @ (columns * weight[:, None])
    diagonal = np.maximum(spectra, 0)[:, None, None] * variances[:, None, None] + _NOISES[:, None] ** 2
    products = (turned[..., :, None] * turned[..., None, :]).reshape(len(_LENGTHS), 1, -1, 9)
    gram = ((1 / diagonal) @ products).reshape(*diagonal.shape[:3], 3, 3)
    level = 1 + gram[..., 1:2, 1:2]
    gram = gram - gram[..., :, 1:2] * gram[..., 1:2, :] / level
    slope = 1 + slope_variances * gram[..., 2, 2, None]
    misfit = gram[..., 0, 0, None] - slope_variances * gram[..., 0, 2, None] ** 2 / slope
    return np.asarray(-(misfit + np.log(slope * level[..., 0]) + np.log(diagonal).sum(axis=-1)[..., None]) / 2)


def _outliers(places: Array, surprise: Array, exact: Mask) -> Mask:
    """Readings far wilder than the rest, unless a neighbour errs the same way."""
    if len(surprise) < _LEAST_TO_JUDGE:
        return np.zeros(len(surprise), dtype=bool)
    # Wild readings widen the fitted scales, and so make the others look tame.
    usual = 1.48 * np.median(np.abs(surprise[exact])) if exact.sum() >= _LEAST_TO_JUDGE else 1.0
    wild = np.abs(surprise) > _OUTLIER_SDS * np.clip(usual, 0.6, 1.5)
    near = squared_distances(places[:, :2], places[:, :2]) < NEIGHBOURHOOD**2
    np.fill_diagonal(near, False)
    seconded = near & (np.sign(surprise)[:, None] * surprise > 1.5)
    # A wild reading makes its neighbours seem to err the other way.
    outdone = near & (np.abs(surprise) > np.abs(surprise)[:, None])
    return np.asarray(wild & ~seconded.any(axis=1) & ~outdone.any(axis=1))
