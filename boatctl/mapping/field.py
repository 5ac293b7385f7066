"""A field over a lake's bed, learnt from casts: a trend with depth, variation at several lengths, and local noise."""

import math
from dataclasses import dataclass

import numpy as np

from boatctl.lake import Array
from boatctl.mapping.basins import Basins
from boatctl.mapping.gaussian_process import GaussianProcess, Kernel, Prediction, squared_distances
from boatctl.mapping.over_water import waterways_of
from boatctl.mapping.raster import Raster
from boatctl.mapping.scales import BottomReadings, ScaleFit, ScalePrior

NEIGHBOURHOOD = 0.1
"""Casts this near, in √area, can vouch for each other."""
LENGTHS = (0.9, 0.4, 0.18, 0.08)
"""The lengths over which a field may vary, in √area and over water."""
# The response to depth may bend over this much of √(depth ÷ greatest depth), and change over the second length.
_DEPTH_LENGTH = 0.2
_MOST_BASINS = 12
_RELIEF_BLUR_CELLS = 1.5
_BLENDING_STEPS = 30
_ROUNDS = 14
# An internal wave travels at about this speed. The wind also rocks a lake, over some hours.
_WAVE_MPS, _WIND_S = 0.2, 3.5 * 3600

Scale = tuple[float, float, float]
"""A row of a `ScalePrior`."""


class Geography:
    """Turns points into places: rows of depth, coordinates over water, shares in each basin, and relief.

    Relief is how much deeper the chart is at a spot than around it, and 0 with no chart.
    """

    def __init__(self, cells: Raster, basins: Basins, charted_m: Array | None = None) -> None:
        charted_m = np.zeros(len(cells)) if charted_m is None else charted_m
        self._relief_m = cells.raster(charted_m - cells.smoothed(charted_m, _RELIEF_BLUR_CELLS))
        self._cells, self._waterways = cells, waterways_of(cells)
        self.scale_m = cells.scale_m
        coordinates = self._waterways.coordinates(cells.xy)
        self.where, self.basins = slice(1, 1 + coordinates.shape[1]), slice(1 + coordinates.shape[1], -1)
        self.radius = float(np.sqrt(np.square(coordinates).sum(axis=1).mean())) + 1e-6
        self._ends = coordinates[:, 0].min(), np.ptp(coordinates[:, 0]) + 1e-6
        self.seiche_s = 2 * float(self._ends[1]) * cells.scale_m / _WAVE_MPS
        """The period of the lake's first internal mode, by Merian's formula."""
        members = basins.labels[:, None] == np.arange(min(len(basins), _MOST_BASINS) if len(basins) > 1 else 0)
        members = self._waterways.blended(members.astype(float), _BLENDING_STEPS)
        self._members = members / np.maximum(np.linalg.norm(members, axis=1, keepdims=True), 0.5)

    def places(self, xy: Array, depth_m: Array) -> Array:
        members, relief_m = self._members[self._cells.nearest(xy)], self._cells.interpolate(self._relief_m, xy)
        return np.column_stack([depth_m, self._waterways.coordinates(xy), members, relief_m])

    def seiche_shape(self, places: Array) -> Array:
        """How far a seiche lifts the water at each place, from 1 at one end of the lake to −1 at the other."""
        return np.asarray(np.cos(math.pi * (places[:, 1] - self._ends[0]) / self._ends[1]))


@dataclass(frozen=True, slots=True)
class FieldPrior:
    """The field's mean is `level` + `slope` × (depth − `depth_m`). The rest say how it may depart from that."""

    level: float
    level_sd: float
    wild_sd: float
    """The spread of a cast that says nothing of its surroundings."""
    depth_m: float
    deepest_m: float
    slope: float
    slope_error: Scale
    bend: Scale
    """A response to depth that is not straight."""
    local_bend: Scale
    """A response to depth that differs from place to place."""
    relief: Scale
    """A response to the chart's fine detail. A small pit or knoll may have the water of the bed around it."""
    tilt: Scale
    basin: Scale
    smooth: tuple[Scale, ...]
    """One for each of `LENGTHS`."""
    seiche: Scale
    """Its height at the ends of the lake."""
    nugget: Scale
    """Local noise: what two casts side by side would not share."""
    aired_m: float = 0.0
    """In water shallower than this, the field also changes steadily towards the surface."""
    airing: tuple[float, float] = (0.0, 0.0)
    """The mean and standard deviation of that change, in all."""


@dataclass(frozen=True, slots=True, eq=False)
class Observations:
    places: Array
    """Rows from `Geography.places`, with the depth of each cast's last reading."""
    times_s: Array
    values: Array
    sds: Array
    sides: Array
    """0 for an exact value; +1 or −1 for a censored one, where the truth lies above or below."""


class CensoredField:
    """The posterior of one field's mean state over the survey, with its scales learnt."""

    def __init__(self, geography: Geography, prior: FieldPrior, seen: Observations) -> None:
        self._geography, self._prior, places = geography, prior, seen.places
        self._middle_m = float(places[:, 0].mean()) if len(places) else prior.depth_m
        squared = squared_distances(places[:, geography.where], places[:, geography.where])
        bend = _smooth(np.square(self._height(places)[:, None] - self._height(places)), _DEPTH_LENGTH)
        trend, where, members = places[:, 0] - self._middle_m, places[:, geography.where], places[:, geography.basins]
        seiches = self._seiches(seen)
        terms = [
            (prior.slope_error, np.outer(trend, trend)),
            (prior.relief, np.outer(places[:, -1], places[:, -1])),
            (prior.tilt, where @ where.T / geography.radius**2),
            (prior.basin, members @ members.T),
            (prior.bend, bend),
            (prior.local_bend, bend * _smooth(squared, LENGTHS[1])),
            *((scale, _smooth(squared, length)) for scale, length in zip(prior.smooth, LENGTHS, strict=True)),
            *((prior.seiche, seiche) for seiche in seiches),
            (prior.nugget, np.eye(len(places))),
        ]
        readings = BottomReadings(seen.values - self._prior_mean(places), seen.sds**2, seen.sides, prior.wild_sd)
        scales, matrices = ScalePrior.of([scale for scale, _ in terms]), np.array([matrix for _, matrix in terms])
        fixed = prior.level_sd**2 + prior.airing[1] ** 2 * np.outer(self._aired(places), self._aired(places))
        fit = ScaleFit(matrices, fixed, scales, readings, _ROUNDS)
        self._slope, self._relief, self._tilt, self._basin, self._bend, self._local_bend, *rest = fit.variances.tolist()
        *self._smooth, own_mode, by_wind, self.nugget = rest
        self.seiche_variance = own_mode + by_wind
        """Of the movement at the ends of the lake."""
        self.outliers = fit.disbelief > 0.5
        self.held_out = fit.held_out[0] + self._prior_mean(places), fit.held_out[1]
        """The mean and variance of what each cast should find, from all the others."""
        self.slope_support = _slope_support(fit, trend, self._slope, prior.slope)
        noise = np.diag(fit.noise + self.nugget) + own_mode * seiches[0] + by_wind * seiches[1]
        self._process = GaussianProcess(Kernel(self._covariance, self._variance), places, fit.values, noise)

    def predict(self, places: Array) -> Prediction:
        """The smooth part of the field. Any one spot differs from it by the `nugget`."""
        return self._process.predict(places, self._prior_mean(places))

    def slope(self, places: Array) -> Array:
        """How fast the field's mean changes with the depth of the water."""
        seen, weights, where = self._process.places, self._process.weights, self._geography.where
        apart = self._height(places)[:, None] - self._height(seen)
        steepness = -apart * _smooth(apart**2, _DEPTH_LENGTH) / (_DEPTH_LENGTH**2 + apart**2 / 8)
        squared = squared_distances(places[:, where], seen[:, where])
        steepness *= self._bend + self._local_bend * _smooth(squared, LENGTHS[1])
        straight = self._prior.slope + self._slope * (seen[:, 0] - self._middle_m) @ weights
        airing = self._prior.airing[0] + self._prior.airing[1] ** 2 * self._aired(seen) @ weights
        straight = straight - airing * (places[:, 0] < self._prior.aired_m) / max(self._prior.aired_m, 1e-9)
        return np.asarray(straight + steepness @ weights / (2 * self._height(places) * self._prior.deepest_m))

    def seiche_shape(self, places: Array) -> Array:
        return self._geography.seiche_shape(places)

    def _prior_mean(self, places: Array) -> Array:
        prior = self._prior
        return prior.level + prior.slope * (places[:, 0] - prior.depth_m) + prior.airing[0] * self._aired(places)

    def _aired(self, places: Array) -> Array:
        return np.maximum(self._prior.aired_m - places[:, 0], 0) / max(self._prior.aired_m, 1e-9)

    def _height(self, places: Array) -> Array:
        return np.asarray(np.sqrt(places[:, 0] / self._prior.deepest_m + 0.05))

    def _linear(self, places: Array) -> Array:
        """Columns whose products make the terms of low rank."""
        return np.column_stack([
            np.full(len(places), self._prior.level_sd),
            self._prior.airing[1] * self._aired(places),
            self._slope**0.5 * (places[:, 0] - self._middle_m),
            self._relief**0.5 * places[:, -1],
            self._tilt**0.5 / self._geography.radius * places[:, self._geography.where],
            self._basin**0.5 * places[:, self._geography.basins],
        ])  # fmt: skip

    def _covariance(self, a: Array, b: Array) -> Array:
        squared = squared_distances(a[:, self._geography.where], b[:, self._geography.where])
        total = _smooth(squared, LENGTHS[1], self._local_bend) + self._bend
        total *= _smooth(np.square(self._height(a)[:, None] - self._height(b)), _DEPTH_LENGTH)
        total += self._linear(a) @ self._linear(b).T
        for length, variance in zip(LENGTHS, self._smooth, strict=True):
            total += _smooth(squared, length, variance)
        return np.asarray(total)

    def _variance(self, places: Array) -> Array:
        stationary = sum(self._smooth) + self._bend + self._local_bend
        return np.asarray(np.square(self._linear(places)).sum(axis=1) + stationary)

    def _seiches(self, seen: Observations) -> list[Array]:
        """The covariance of the lake's own mode and of the wind's, each less its mean over the casts' times."""
        apart_s, shape = np.abs(seen.times_s[:, None] - seen.times_s), self._geography.seiche_shape(seen.places)
        cycles = apart_s / self._geography.seiche_s
        centre = np.eye(len(shape)) - 1 / max(len(shape), 1)
        in_time = np.cos(math.tau * cycles) * np.exp(-2 * cycles**2), _smooth(apart_s**2, _WIND_S)
        return [np.outer(shape, shape) * (centre @ kernel @ centre) for kernel in in_time]


def _smooth(squared: Array, length: float, variance: float = 1.0) -> Array:
    """The rational quadratic kernel of order 4: a blend of lengths round the one given."""
    result = squared + 8 * length**2
    result *= result
    result *= result
    return np.divide(variance * (8 * length**2) ** 4, result, out=result)


def _slope_support(fit: ScaleFit, trend: Array, fitted: float, expected: float) -> float:
    """The log of the Bayes factor for the slope being as expected, against its being anything of that order."""
    spread, pull = float(trend @ fit.precision_matrix @ trend), float(trend @ fit.weights)

    def log_evidence(variance: float) -> float:
        gain = max(1 + (variance - fitted) * spread, 1e-9)
        return ((variance - fitted) * pull**2 / gain - math.log(gain)) / 2

    return log_evidence((0.02 * expected) ** 2) - log_evidence((0.6 * expected) ** 2)
