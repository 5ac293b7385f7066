"""Two models of bottom oxygen, with mixture weights from their leave-one-out scores.

In the first, the lake is layered: the bed is hypoxic where it lies under an oxycline. In the second, bottom
oxygen is a field of its own, which may or may not follow depth.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtr, ndtri

from boatctl.lake import Array
from boatctl.mapping.evidence import Visit
from boatctl.mapping.field import CensoredField, FieldPrior, Observations, truncation
from boatctl.mapping.oxycline import ProfileShape, find_oxycline, surface_mg_l

_LAYERED_ODDS = 3.0
# Held-out predictions share their data, so their product overstates the evidence.
_TEMPER = 0.8
_MISMATCH_MG_L = 0.25
_FLIP_CHANCE = 0.03
_QUANTILES = ndtri((np.arange(41) + 0.5) / 41)
_ANOXIC_MG_L = 0.25
_CUSHION_MG_L = 2.0


@dataclass(frozen=True, slots=True, eq=False)
class OxygenModel:
    """A latent field, and its mapping to oxygen."""

    field: CensoredField
    do_mg_l: Callable[[Array], Array]
    edges: Array
    """Values at which hypoxia begins and ends in turn."""
    uncensored: tuple[float, float]
    """Outside this range, an observation is censored."""
    noise: float
    """The variance of a usual reading."""

    def margin(self, values: Array) -> Array:
        """The distance to the nearest edge: positive where hypoxic."""
        if len(self.edges) == 1:
            return values
        nearest = np.abs(values[..., None] - self.edges).min(axis=-1)
        return np.asarray(np.where(np.searchsorted(self.edges, values) % 2, nearest, -nearest))

    def variance_share(self, mean: Array, sd: Array) -> Array:
        """The share of the variance at a place that a cast there is expected to remove."""
        beyond = np.array([self.uncensored[0] - mean, mean - self.uncensored[1]]) / sd
        return np.asarray(1 - (ndtr(beyond) * (1 - truncation(beyond)[1])).sum(axis=0))


class OxygenEnsemble:
    """The two models and their mixture weights. `places` are as in `Observations`."""

    def __init__(self, casts: Sequence[Visit], places: Array, threshold_mg_l: float, deepest_m: float) -> None:
        top_mg_l = surface_mg_l(casts, threshold_mg_l)
        bottom_mg_l = np.array([np.nan if cast.bottom_do_mg_l is None else cast.bottom_do_mg_l for cast in casts])
        self.layered = _layered(casts, places, bottom_mg_l, threshold_mg_l, top_mg_l, deepest_m)
        self.models = self.layered, _patchy(casts, places, bottom_mg_l, threshold_mg_l, top_mg_l, deepest_m)
        first, second = (_log_score(model, bottom_mg_l, top_mg_l) for model in self.models)
        # An oxycline that keeps its depth over beds of different depths is what only a layered lake would show.
        support = np.clip(self.layered.field.slope_support, -2, 5)
        weight = float(expit(np.log(_LAYERED_ODDS) + _TEMPER * (first - second) + support))
        self.weights = np.array([weight, 1 - weight])


def _layered(
    casts: Sequence[Visit], places: Array, bottom_mg_l: Array, threshold_mg_l: float, top_mg_l: float, deepest_m: float
) -> OxygenModel:
    """The field is how far the bottom reading lies under the oxycline, in metres."""
    oxyclines = [find_oxycline(cast, threshold_mg_l) for cast in casts]
    found = [each for each in oxyclines if each is not None]
    shape = ProfileShape(found, threshold_mg_l, top_mg_l, deepest_m)
    tops_m = np.array([np.nan if each is None else each.depth_m for each in oxyclines])
    usual_m = max(float(np.nanmedian(tops_m)), 0.2 * deepest_m) if found else 0.6 * deepest_m
    sd_m = 0.03 + 0.003 * usual_m

    # A cast that stops short of the oxycline still shows how near it came, unless its water is well aired.
    aired_mg_l = threshold_mg_l + 0.8 * (top_mg_l - threshold_mg_l)
    aired_m = float(shape.height_m(np.array(aired_mg_l)))
    height_m = shape.height_m(np.minimum(np.nan_to_num(bottom_mg_l), aired_mg_l))
    hypoxic, short = np.array([bool(cast.hypoxic) for cast in casts], dtype=bool), np.isnan(tops_m)
    told = bool(found) & ~hypoxic & (bottom_mg_l < aired_mg_l)
    readings = Observations(
        places,
        values=np.where(short, -height_m, places[:, 2] - tops_m),
        sds=sd_m + np.where(short, 0.12 * height_m, 0.0),
        sides=np.where(short & ~told, np.where(hypoxic, 1.0, -1.0), 0.0),
    )
    prior = FieldPrior(
        level=0.0,
        level_sd=0.4 * deepest_m,
        depth_m=usual_m,
        slope=1.0,
        slope_sds=(0.01, 0.6),
        other_slope_probability=0.12,
        sd=0.06 * usual_m,
        sd_log_sd=1.2,
        length_odds=(0.04, 0.16, 0.35, 0.25, 0.2),
    )
    field = CensoredField(prior, readings)
    return OxygenModel(field, shape.do_mg_l, shape.edges_m, (-0.6 * aired_m, np.inf), sd_m**2 * field.noise_factor)


def _patchy(
    casts: Sequence[Visit], places: Array, bottom_mg_l: Array, threshold_mg_l: float, top_mg_l: float, deepest_m: float
) -> OxygenModel:
    """The field is the lack of oxygen, stretched towards none and towards saturation, and 0 at the threshold."""
    span_mg_l = top_mg_l + 2 * _CUSHION_MG_L

    def stretch(do_mg_l: Array | float) -> Array:
        return np.asarray(np.log(span_mg_l / (do_mg_l + _CUSHION_MG_L) - 1))

    def do_mg_l(values: Array) -> Array:
        return np.asarray(np.clip(span_mg_l * expit(-values - zero) - _CUSHION_MG_L, 0, top_mg_l))

    zero = float(stretch(threshold_mg_l))
    lowest_mg_l, highest_mg_l = min(_ANOXIC_MG_L, threshold_mg_l / 2), 0.92 * top_mg_l
    unread = np.isnan(bottom_mg_l)
    read_mg_l = np.where(unread, threshold_mg_l, np.clip(bottom_mg_l, lowest_mg_l, highest_mg_l))
    bounded = unread | (read_mg_l != bottom_mg_l)
    sds_mg_l = np.hypot([cast.bottom_sd_mg_l for cast in casts], 0.05)
    steepness = span_mg_l / ((read_mg_l + _CUSHION_MG_L) * (span_mg_l - read_mg_l - _CUSHION_MG_L))
    sides = np.where(bounded, [1.0 if cast.hypoxic else -1.0 for cast in casts], 0.0)
    readings = Observations(places, stretch(read_mg_l) - zero, sds_mg_l * steepness, sides)
    prior = FieldPrior(
        level=-0.5,
        level_sd=0.8,
        depth_m=0.5 * deepest_m,
        slope=0.0,
        slope_sds=(0.01 / deepest_m, 4 / deepest_m),
        other_slope_probability=0.25,
        sd=0.8,
        sd_log_sd=0.7,
        length_odds=(0.15, 0.4, 0.33, 0.1, 0.02),
    )
    field = CensoredField(prior, readings)
    uncensored = float(stretch(highest_mg_l)) - zero, float(stretch(lowest_mg_l)) - zero
    noise = float(np.median(readings.sds)) ** 2 if len(casts) else 0.0
    return OxygenModel(field, do_mg_l, np.zeros(1), uncensored, noise * field.noise_factor)


def _log_score(model: OxygenModel, bottom_mg_l: Array, top_mg_l: float) -> float:
    """The leave-one-out log predictive density of bottom oxygen."""
    mean, variance = model.field.held_out
    expected_mg_l = model.do_mg_l(mean[:, None] + np.sqrt(variance + model.noise)[:, None] * _QUANTILES)
    # Far from the threshold, the exact value matters less.
    sd_mg_l = _MISMATCH_MG_L + 0.05 * np.maximum(bottom_mg_l[:, None], 0)
    density = (np.exp(-(((bottom_mg_l[:, None] - expected_mg_l) / sd_mg_l) ** 2) / 2) / sd_mg_l).mean(axis=1)
    return float(np.nansum(np.log(density / np.sqrt(2 * np.pi) + _FLIP_CHANCE / top_mg_l)))
