"""The bed: the chart, or else a bowl that fits the shoreline, corrected by every depth that was measured."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from boatctl.lake import Array, DepthChart
from boatctl.mapping.evidence import Evidence
from boatctl.mapping.gaussian_process import GaussianProcess, Kernel, Prediction, squared_distances
from boatctl.mapping.raster import Indices, Raster
from boatctl.mapping.scales import BottomReadings, ScaleFit, ScalePrior, truncation

_GUESSED_DEPTH_M = 10.0
_LEAST_CHARTED = 0.02
# The process is conditioned on so many depths, and learns its scales from fewer. The rest count near themselves.
_MOST_KNOWN, _TRIALS, _PARTNERS, _NEIGHBOURS, _MOST_BOUNDS = 300, 100, 36, 8, 50
_ROUNDS = 7
# In √area. Each is a third of the last, so that one exponential serves them all.
_LENGTHS = 0.81 / 3.0 ** np.arange(4)
_BOWL_ERROR = 0.18
_GAP_FACTOR = 4.0
_KNOTS = 24
_SOUNDER_SD_M = 0.02
_LEVEL_CHANGE_M = 0.3
# An echo this far from those before and after it, in metres plus a share of the depth, is dropped.
_STRAY_M, _STRAY = 0.3, 0.1
_BLOCK = 40_000

# Columns of a place: x and y in √area; the prior's shape, its spread and its gradient; whether the
# depth is from an earlier run; then broad trends.
_SHAPE, _SPREAD, _GRADIENT, _EARLIER, _TRENDS = 2, 3, slice(4, 6), 6, 7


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
        self._chart = chart if self.charted else None
        self.deepest_m, shape, gaps = _GUESSED_DEPTH_M, bowl, np.zeros(len(cells))
        guides = [middle]  # what the trends are made from
        if self.charted:
            fitted_m = bowl * charted_m[known].sum() / bowl[known].sum()
            depth_m = np.maximum(fitted_m + cells.fill(charted_m - fitted_m), 0.0)
            self.deepest_m = float(depth_m.max())
            shape = depth_m / self.deepest_m
            gaps[~known] = KDTree(cells.xy[known]).query(cells.xy[~known])[0] / cells.scale_m
            gaps = _GAP_FACTOR * np.sqrt(bowl) * -np.expm1(-gaps / 0.05)
            gradient = np.array(np.gradient(cells.raster(cells.smoothed(shape, 1.0)), cells.side_m / cells.scale_m))
            guides = [*(part[cells.wet] for part in gradient), *(cells.smoothed(shape, blur) for blur in (1.5, 4.0))]
        self._middle, self._extent_m = cells.xy.mean(axis=0), float(np.hypot(*cells.xy.std(axis=0))) + cells.side_m
        self._knots = cells.xy[np.argsort(cells.rank, kind="stable")[:_KNOTS]]
        self._rasters = [cells.raster(values.astype(np.float32)) for values in (shape, gaps, *guides)]
        self.shape = shape
        self.places = self._places(cells.xy, shape, gaps, *guides)

    def places_at(self, xy: Array) -> Array:
        return self._places(xy, self.shape_at(xy), *(self.cells.interpolate(each, xy) for each in self._rasters[1:]))

    def shape_at(self, xy: Array) -> Array:
        shape = self.cells.interpolate(self._rasters[0], xy).astype(float)
        exact = self._chart.depths_m(xy) / self.deepest_m if self._chart else shape
        return np.where(np.isnan(exact), shape, exact)

    def _places(self, xy: Array, shape: Array, gaps: Array, *guides: Array) -> Array:
        east = north = none = np.zeros(len(xy))
        if self.charted:
            # The water level is not the chart's; its depths are all too great or small; its detail is not real.
            east, north, *blurred = guides
            trends = [none + 1, shape, *(each - shape for each in blurred)]
        else:  # the basin is deeper, or steeper at the sides, or deeper in one part than another
            parts = np.exp(-squared_distances(xy / self._extent_m, self._knots / self._extent_m) * 2)
            parts *= (1.4 * shape / np.sqrt(np.square(parts).sum(axis=1) + 1e-12))[:, None]
            trends = [2 * shape, 1.5 * shape * (1 - guides[0]), 2 * shape * (1 - guides[0]) ** 3, parts]
        spread = 0.25 + 0.75 * shape**0.5 + gaps
        where = (xy - self._middle) / self.cells.scale_m
        return np.column_stack([where, shape, spread, east, north, none, *trends])


class BedModel:
    """A Gaussian process on the prior's error, through an even choice of the depths, refined near all the others."""

    def __init__(self, prior: BedPrior, evidence: Evidence, earlier: Array | None = None) -> None:
        """`earlier` holds rows of x_m, y_m, depth_m from other days, when the water stood at another level."""
        self._prior = prior
        places, depths_m = _binned(prior, evidence, earlier)
        known, self._spacing = _even_choice(places, _MOST_KNOWN)
        self.deepest_m = prior.deepest_m
        self._trend = np.zeros(places.shape[1] - _TRENDS)
        if not prior.charted:
            self._fit_bowl(places[known], depths_m[known])
        places = self._adapted(places)
        self._places, self._misfit_m = places, depths_m - self.deepest_m * places[:, _SHAPE]
        self._fit_scales(self._trials(known))
        kernel, noise = Kernel(self._covariance, self._variance), np.full(len(known), self.noise_m2)
        self._process = GaussianProcess(kernel, places[known], self._misfit_m[known], noise)
        self._all_known = len(known) == len(places)
        if (bounds := self._bounds(evidence)) is not None:
            seen = (places[known], self._misfit_m[known], noise)
            self._process = GaussianProcess(kernel, *(np.concatenate(pair) for pair in zip(seen, bounds, strict=True)))

    def predict(self, cells: Indices) -> Prediction:
        return self._predict(self._prior.places[cells])

    def predict_at(self, xy: Array) -> Prediction:
        return self._predict(self._prior.places_at(xy))

    def novelty(self, cells: Indices) -> Array:
        """The weight of a new sounding, 0 to 1. One next to earlier ones adds little."""
        if not len(self._places):
            return np.ones(len(cells))
        away = np.asarray(self._tree.query(self._prior.places[cells, :2])[0])
        return np.asarray(np.minimum((away * self._prior.cells.scale_m / (2 * self._prior.cells.side_m)) ** 2, 1.0))

    def _predict(self, places: Array) -> Prediction:
        places = self._adapted(places)
        broad = self._process.predict(places, self.deepest_m * places[:, _SHAPE])
        if self._all_known:
            return broad
        away, near = (np.asarray(part) for part in self._tree.query(places[:, :2], k=list(range(1, _NEIGHBOURS + 1))))
        close = np.flatnonzero(away[:, 0] < 2 * self._spacing)
        shift_m, variance = self._local(places[close], near[close], away[close])
        fade = np.exp(-((away[close, 0] / self._spacing) ** 2))
        mean, left = broad.mean.copy(), broad.variance.copy()
        mean[close] += fade * shift_m
        left[close] -= fade * np.maximum(left[close] - variance, 0)
        return broad.refined(mean, left)

    def _local(self, places: Array, near: Indices, away: Array) -> tuple[Array, Array]:
        """Kriging of what the process left unexplained at each place's nearest depths: a correction and a variance."""
        sizes = np.square(places[:, _SPREAD]) * self._rough[:, None]
        sizes += np.square(places[:, _GRADIENT]).sum(axis=1) * self._displaced[:, None]
        x, y = self._places[near, 0], self._places[near, 1]
        among = np.hypot(x[:, :, None] - x[:, None], y[:, :, None] - y[:, None])
        matrices = sum(size[:, None, None] * each for size, each in zip(sizes, _materns(among), strict=True))
        vectors = sum(size[:, None] * each for size, each in zip(sizes, _materns(away), strict=True))
        weights = np.linalg.solve(matrices + self.noise_m2 * np.eye(_NEIGHBOURS), np.asarray(vectors)[..., None])[
            ..., 0
        ]
        variance = np.maximum(sizes.sum(axis=0) - (weights * vectors).sum(axis=1), self.noise_m2 / _NEIGHBOURS)
        return (weights * self._unexplained_m[near]).sum(axis=1), variance

    @cached_property
    def _unexplained_m(self) -> Array:
        return self._misfit_m - self._covariance(self._places, self._process.places) @ self._process.weights

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._places[:, :2])

    def _fit_bowl(self, places: Array, depths_m: Array) -> None:
        shape, trends = places[:, _SHAPE], places[:, _TRENDS:]
        self.deepest_m = max(float((shape @ depths_m + 0.02 * _GUESSED_DEPTH_M) / (shape @ shape + 0.02)), 0.5)
        ridge = np.eye(len(self._trend)) * (1 + len(places) / 100)
        self._trend = np.linalg.solve(trends.T @ trends + ridge, trends.T @ (depths_m / self.deepest_m - shape))

    def _adapted(self, places: Array) -> Array:
        """Where the water proves shallower than the bowl, as at the head of a reservoir, its bed varies less too."""
        if self._trend.any():
            places = places.copy()
            fitted = np.maximum(places[:, _SHAPE] + places[:, _TRENDS:] @ self._trend, 0)
            places[:, _SPREAD] *= (fitted + 0.08) / (places[:, _SHAPE] + 0.08)
        return places

    def _trials(self, known: Indices) -> Indices:
        """Depths from all over the lake, some with a partner close by, so that short lengths are learnt too."""
        if len(self._places) <= _TRIALS + _PARTNERS:
            return np.arange(len(self._places))
        spread = known[np.linspace(0, len(known) - 1, min(len(known), _TRIALS)).astype(int)]
        paired = spread[np.linspace(0, len(spread) - 1, _PARTNERS).astype(int)]
        near = np.asarray(self._tree.query(self._places[paired, :2], k=[2, 4, 10])[1])
        return np.union1d(spread, near[np.arange(_PARTNERS), np.arange(_PARTNERS) % 3])

    def _fit_scales(self, trials: Indices) -> None:
        places, deepest_m = self._places[trials], self.deepest_m
        materns = _materns(np.sqrt(squared_distances(places[:, :_SHAPE], places[:, :_SHAPE])))
        spreads, trends = np.outer(places[:, _SPREAD], places[:, _SPREAD]), places[:, _TRENDS:]
        if self._prior.charted:
            rough = [(share * deepest_m, 0.9, 0.6) for share in (0.03, 0.015, 0.006, 0.002)]
            slopes = places[:, _GRADIENT] @ places[:, _GRADIENT].T
            others = [((0.002 * deepest_m, 1.2, 0.6), slopes * each) for each in materns[:3]]
            others += [((0.07 * deepest_m, 1.0, 0.0), np.outer(trends[:, k], trends[:, k])) for k in (0, 1)]
            others += [((0.15 * deepest_m, 1.0, 0.3), trends[:, 2:] @ trends[:, 2:].T)]
            fixed = np.zeros(spreads.shape)
        else:
            rough = [(share * deepest_m, 0.6, 0.5) for share in (0.08, 0.13, 0.06, 0.02)]
            # With no chart, a smooth and shallow bed here says little of how deep the far end of the lake is.
            trend_m = _BOWL_ERROR * max(deepest_m, _GUESSED_DEPTH_M)
            others, fixed = [], trend_m**2 * trends @ trends.T
        terms = [*((scale, spreads * each) for scale, each in zip(rough, materns, strict=True)), *others]
        terms.append(((0.003 * deepest_m, 1.2, 0.3), np.eye(len(places))))
        fixed += _LEVEL_CHANGE_M**2 * np.outer(places[:, _EARLIER], places[:, _EARLIER])
        readings = BottomReadings(self._misfit_m[trials], np.full(len(places), _SOUNDER_SD_M**2), np.zeros(len(places)))
        scales, matrices = ScalePrior.of([scale for scale, _ in terms]), np.array([matrix for _, matrix in terms])
        variances = ScaleFit(matrices, fixed, scales, readings, _ROUNDS).variances
        self.noise_m2 = float(variances[-1]) + _SOUNDER_SD_M**2
        self._rough, self._displaced = variances[:4], np.zeros(4)
        if self._prior.charted:
            self._displaced[:3] = variances[4:7]
            trend_sds_m = np.sqrt(variances[[7, 8, 9, 9]])
        else:
            trend_sds_m = np.full(trends.shape[1], trend_m)
        self._linear_sds_m = np.append(_LEVEL_CHANGE_M, trend_sds_m)

    def _bounds(self, evidence: Evidence) -> tuple[Array, Array, Array] | None:
        """Places, values and noise that stand in for the depths which the bed is only known to exceed."""
        short = [(*v.position, v.profile[-1, 0]) for v in evidence.visits if v.short_of_bed and len(v.profile)]
        echoes = evidence.least_depths[np.isfinite(evidence.least_depths).all(axis=1)]
        rows = np.vstack([echoes[_even_choice(echoes / self._prior.cells.scale_m, _MOST_BOUNDS)[0]], *short])
        if not len(rows):
            return None
        places = self._adapted(self._prior.places_at(rows[:, :2]))
        prior_m = self.deepest_m * places[:, _SHAPE]
        expected = self._process.predict(places, prior_m)
        sd_m = np.sqrt(expected.variance + self.noise_m2)
        inside = (expected.mean - rows[:, 2]) / sd_m
        binding = inside < 1.5
        shift, shrink = truncation(inside[binding])
        values_m = (expected.mean - prior_m)[binding] + sd_m[binding] * shift / shrink
        # Neighbouring bounds say much the same, so each is given less weight than it would have alone.
        return places[binding], values_m, 3 * sd_m[binding] ** 2 / shrink - 3 * expected.variance[binding]

    def _variance(self, places: Array) -> Array:
        variance = self._rough.sum() * places[:, _SPREAD] ** 2
        variance += self._displaced.sum() * np.square(places[:, _GRADIENT]).sum(axis=1)
        return np.asarray(variance + np.square(places[:, _EARLIER:] * self._linear_sds_m).sum(axis=1))

    def _covariance(self, a: Array, b: Array) -> Array:
        """The prior's own error, that of displaced contours, and the trends. This is where the time goes."""
        result: Array = (a[:, _EARLIER:] * self._linear_sds_m**2) @ b[:, _EARLIER:].T
        # Single precision is twice as quick, but would spoil the factoring of a matrix.
        kind: Any = np.float64 if a is b else np.float32
        rough, displaced, other = self._rough.astype(kind), self._displaced.astype(kind), b[:, :_EARLIER].astype(kind)
        step = _BLOCK // max(len(b), 1) + 1
        for start in range(0, len(a), step):
            rows = a[start : start + step]
            materns = _materns(np.sqrt(squared_distances(rows[:, :_SHAPE], b[:, :_SHAPE]).astype(kind)))
            total = np.tensordot(rough, materns, 1)
            total *= rows[:, _SPREAD, None].astype(kind)
            total *= other[:, _SPREAD].copy()
            if displaced.any():
                total += np.tensordot(displaced, materns, 1) * (rows[:, _GRADIENT].astype(kind) @ other[:, _GRADIENT].T)
            result[start : start + step] += total
        return result


def _materns(distance: Array) -> Array:
    """The Matérn 3/2 correlation at each of the lengths, along a new first axis."""
    result = np.empty((len(_LENGTHS), *distance.shape), dtype=distance.dtype)
    scaled = distance * float(3**0.5 / _LENGTHS[0])
    decay = np.exp(-scaled)
    for each in result:
        np.add(scaled, 1, out=each)
        each *= decay
        scaled *= 3
        np.maximum(decay, 1e-4, out=decay)  # numbers near underflow are very slow
        decay *= decay * decay
    return result


def _binned(prior: BedPrior, evidence: Evidence, earlier: Array | None) -> tuple[Array, Array]:
    """Places and depths, averaged over squares the size of a cell. Those of earlier runs are kept apart."""
    # No boat floats in no water: a depth of zero is a sounder that has lost the bed.
    soundings = evidence.soundings[np.isfinite(evidence.soundings).all(axis=1) & (evidence.soundings[:, 2] > 0)]
    if len(soundings):  # a fish or a weed bed gives a stray echo
        steady_m = ndimage.median_filter(soundings[:, 2], size=5, mode="nearest")
        soundings = soundings[np.abs(soundings[:, 2] - steady_m) < _STRAY_M + _STRAY * steady_m]
    today = np.vstack([soundings, evidence.station_depths])
    rows = today if earlier is None else np.vstack([today, earlier])
    is_earlier = np.arange(len(rows)) >= len(today)
    keys = 2 * _squares(rows[:, :2], prior.cells.side_m) + is_earlier
    _, square, counts = np.unique(keys, return_inverse=True, return_counts=True)
    x, y, depth_m, from_earlier = (np.bincount(square, column) / counts for column in (*rows.T, is_earlier))
    places = prior.places_at(np.column_stack([x, y]))
    places[:, _EARLIER] = from_earlier
    return places, depth_m


def _even_choice(places: Array, most: int) -> tuple[Indices, float]:
    """At most so many rows, each the one nearest the middle of those in its square, and the side of the squares."""
    xy, side = places[:, :2], 1 / 60
    if len(xy) <= most:
        return np.arange(len(xy)), side
    while True:
        _, square, counts = np.unique(_squares(xy, side), return_inverse=True, return_counts=True)
        if len(counts) <= most:
            break
        side *= max(1.07, (len(counts) / most) ** 0.6)
    off_middle = np.hypot(*(column - (np.bincount(square, column) / counts)[square] for column in xy.T))
    return np.lexsort((off_middle, square))[np.cumsum(counts) - counts], side


def _squares(xy: Array, side: float) -> Indices:
    steps = np.floor(xy / side).astype(np.intp)
    return (steps[:, 0] << 24) + steps[:, 1]
