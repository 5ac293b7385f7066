"""The bed: the chart, or else a bowl that fits the shoreline, corrected by every depth that was measured."""

from functools import partial

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from boatctl.lake import Array, DepthChart
from boatctl.mapping.gaussian_process import GaussianProcess, Kernel, Prediction, inverse_cholesky, squared_distances
from boatctl.mapping.raster import Indices, Raster

_GUESSED_DEPTH_M = 10.0
_LEAST_CHARTED = 0.02
_MOST_SOUNDINGS = 360
_TRIAL_SOUNDINGS = 90
# Lengths are in √area.
_FINEST_BIN = 1 / 45
_LENGTHS = np.array([0.1, 0.22, 0.5, 1.1])
_CHART_LENGTH, _BOWL_LENGTH = 0.5, 0.3
# A bed changes faster across the bowl's contours than along them, so from shore to middle counts as this much more.
_ACROSS = 0.4
# How wrong the prior is thought to be, as a share of the greatest depth, and how many depths that guess is worth.
_CHART_ERROR, _BOWL_ERROR, _PRIOR_WEIGHT = 0.05, 0.18, 4.0
_GAP_FACTOR = 4.0
_KNOTS = 24
_ROUGHNESS = 0.03
_SOUNDER_SD_M = 0.03

# Columns of a place: three that distance is measured in, the prior's shape and its spread, then broad trends.
_SHAPE, _SPREAD, _TRENDS = 3, 4, 5


class BedPrior:
    """The prior on depth. Its shape is depth as a share of the greatest."""

    def __init__(self, cells: Raster, chart: DepthChart | None) -> None:
        self.cells = cells
        middle, width = cells.basin
        bowl = middle**1.1 * np.sqrt(width)
        bowl /= bowl.max()
        charted_m = np.full(len(cells), np.nan) if chart is None else chart.depths_m(cells.xy)
        known = np.isfinite(charted_m)
        self.charted = bool(known.mean() >= _LEAST_CHARTED and charted_m[known].max() > 0)
        self.deepest_m, shape, gaps = _GUESSED_DEPTH_M, bowl, np.zeros(len(cells))
        if self.charted:
            fitted_m = bowl * charted_m[known].sum() / bowl[known].sum()
            depth_m = np.maximum(fitted_m + cells.fill(charted_m - fitted_m), 0.0)
            self.deepest_m = float(depth_m.max())
            shape = depth_m / self.deepest_m
            gaps[~known] = KDTree(cells.xy[known]).query(cells.xy[~known])[0] / cells.scale_m
            gaps = _GAP_FACTOR * np.sqrt(bowl) * -np.expm1(-gaps / 0.05)
        self._middle, self._extent_m = cells.xy.mean(axis=0), float(np.hypot(*cells.xy.std(axis=0))) + cells.side_m
        self._knots = cells.xy[np.argsort(cells.rank, kind="stable")[:_KNOTS]]
        self._rasters = [cells.raster(values) for values in (middle, shape, gaps)]
        self.places = self._places(cells.xy, middle, shape, gaps)

    def places_at(self, xy: Array) -> Array:
        return self._places(xy, *(self.cells.interpolate(raster, xy) for raster in self._rasters))

    def shape_at(self, xy: Array) -> Array:
        return self.cells.interpolate(self._rasters[1], xy)

    def _places(self, xy: Array, middle: Array, shape: Array, gaps: Array) -> Array:
        if self.charted:  # the water level is not the chart's, or its depths are all too great or too small
            trends = [np.full(len(xy), 2.0), 1.5 * shape]
        else:  # the basin is deeper, or steeper at the sides, or deeper in one part than another
            parts = np.exp(-squared_distances(xy / self._extent_m, self._knots / self._extent_m) * 2)
            parts *= (1.4 * shape / np.sqrt(np.square(parts).sum(axis=1) + 1e-12))[:, None]
            trends = [2 * shape, 1.5 * shape * (1 - middle), 2 * shape * (1 - middle) ** 3, parts]
        across = shape * (0.0 if self.charted else _ACROSS)
        spread = 0.25 + 0.75 * np.sqrt(shape) + gaps
        return np.column_stack([(xy - self._middle) / self.cells.scale_m, across, shape, spread, *trends])


class BedModel:
    """A Gaussian process on the prior's error, fitted to rows of x_m, y_m, depth_m."""

    def __init__(self, prior: BedPrior, soundings: Array, at_casts: Array) -> None:
        self._prior = prior
        places, depths_m, self._side_m = _thinned(prior, soundings, at_casts)
        self._measured = places[:, :2]
        shape = places[:, _SHAPE]
        self.deepest_m = prior.deepest_m
        if not prior.charted:
            self.deepest_m = max(float((shape @ depths_m + 0.02 * prior.deepest_m) / (shape @ shape + 0.02)), 0.5)
        misfit_m = depths_m - self.deepest_m * shape
        self._trend = np.zeros(places.shape[1] - _TRENDS)
        if not prior.charted:
            trends = places[:, _TRENDS:]
            ridge = np.eye(len(self._trend)) * (1 + len(places) / 30)
            self._trend = np.linalg.solve(trends.T @ trends + ridge, trends.T @ misfit_m) / self.deepest_m
            places = self._adapted(places)
        trial = np.linspace(0, len(places) - 1, min(len(places), _TRIAL_SOUNDINGS)).astype(int)
        length, sd_m = self._fit(places[trial], misfit_m[trial])
        self.noise_m2 = (_ROUGHNESS * sd_m) ** 2 + _SOUNDER_SD_M**2
        # With no chart, a smooth and shallow bed here says little of how deep the far end of the lake is.
        trend_m = sd_m if prior.charted else max(sd_m, _BOWL_ERROR * _GUESSED_DEPTH_M)
        kernel = Kernel(partial(_covariance, length, sd_m, trend_m), partial(_variance, sd_m, trend_m))
        self._process = GaussianProcess(kernel, places, misfit_m, np.full(len(places), self.noise_m2))

    def predict(self, cells: Indices) -> Prediction:
        places = self._adapted(self._prior.places[cells])
        return self._process.predict(places, self.deepest_m * places[:, _SHAPE])

    def novelty(self, cells: Indices) -> Array:
        """The weight of a new sounding, 0 to 1. One next to earlier ones is averaged in, and adds little."""
        squared = squared_distances(self._prior.places[cells, :2], self._measured).min(axis=1, initial=np.inf)
        return np.asarray(np.minimum(squared * (self._prior.cells.scale_m / self._side_m) ** 2, 1.0))

    def _adapted(self, places: Array) -> Array:
        """Where the water proves shallower than the bowl, as at the head of a reservoir, its bed varies less too."""
        if self._trend.any():
            fitted = np.maximum(places[:, _SHAPE] + places[:, _TRENDS:] @ self._trend, 0)
            places[:, _SPREAD] *= (fitted + 0.2) / (places[:, _SHAPE] + 0.2)
        return places

    def _fit(self, places: Array, misfit_m: Array) -> tuple[float, float]:
        """Posterior means of the correlation length and of the standard deviation."""
        guess_m = self.deepest_m * (_CHART_ERROR if self._prior.charted else _BOWL_ERROR)
        noise = np.full(len(places), _ROUGHNESS**2 + (_SOUNDER_SD_M / guess_m) ** 2)
        count = _PRIOR_WEIGHT + len(places)
        variances, scores = np.empty((2, len(_LENGTHS)))
        for index, length in enumerate(_LENGTHS):
            white = inverse_cholesky(_covariance(length, 1.0, 1.0, places, places), noise)
            variances[index] = (_PRIOR_WEIGHT * guess_m**2 + np.square(white @ misfit_m).sum()) / count
            scores[index] = np.log(white.diagonal()).sum() - count / 2 * np.log(variances[index])
        scores -= np.log(_LENGTHS / (_CHART_LENGTH if self._prior.charted else _BOWL_LENGTH)) ** 2
        weights = np.exp(scores - scores.max())
        length, variance = np.exp(np.log([_LENGTHS, variances]) @ weights / weights.sum())
        return float(length), float(np.sqrt(variance))


def _variance(sd_m: float, trend_m: float, places: Array) -> Array:
    return np.asarray((sd_m * places[:, _SPREAD]) ** 2 + trend_m**2 * np.square(places[:, _TRENDS:]).sum(axis=1))


def _covariance(length: float, sd_m: float, trend_m: float, a: Array, b: Array) -> Array:
    """Matérn 3/2, scaled by the spread at each place, plus the trends. In place, as this is where the time goes."""
    distance = squared_distances(a[:, :_SHAPE] * (3**0.5 / length), b[:, :_SHAPE] * (3**0.5 / length))
    result: Array = np.sqrt(distance, out=distance) + 1
    result /= np.exp(distance, out=distance)
    result *= sd_m**2 * a[:, _SPREAD, None]
    result *= b[:, _SPREAD].copy()
    result += np.matmul(trend_m**2 * a[:, _TRENDS:], b[:, _TRENDS:].T, out=distance)
    return result


def _thinned(prior: BedPrior, soundings: Array, at_casts: Array) -> tuple[Array, Array, float]:
    """Places and depths averaged over squares, and the side of those: as small as the limit on their number allows."""
    soundings = soundings[np.isfinite(soundings).all(axis=1)]
    if len(soundings):  # a fish or a weed bed gives a stray echo
        steady_m = ndimage.median_filter(soundings[:, 2], size=3, mode="nearest")
        soundings = np.column_stack([soundings[:, :2], steady_m])
    rows = np.vstack([soundings, at_casts])
    side_m = _FINEST_BIN * prior.cells.scale_m
    while True:
        squares = np.floor(rows[:, :2] / side_m).astype(np.int64)
        _, square, counts = np.unique((squares[:, 0] << 24) + squares[:, 1], return_inverse=True, return_counts=True)
        if len(counts) <= _MOST_SOUNDINGS:
            break
        side_m *= max(1.1, (len(counts) / _MOST_SOUNDINGS) ** 0.6)
    x, y, depth_m, shape = (np.bincount(square, column) / counts for column in (*rows.T, prior.shape_at(rows[:, :2])))
    places = prior.places_at(np.column_stack([x, y]))
    places[:, _SHAPE] = shape
    return places, depth_m, side_m
