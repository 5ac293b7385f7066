"""Two models of bottom oxygen, with mixture weights from their leave-one-out scores.

In the first, the lake is layered: the bed is hypoxic where it lies under an oxycline. In the second, bottom
oxygen is a field of its own, which may or may not follow depth.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, ndtr

from boatctl.lake import Array
from boatctl.mapping import student
from boatctl.mapping.evidence import Visit
from boatctl.mapping.field import CensoredField, FieldPrior, Geography, Observations
from boatctl.mapping.oxycline import ProfileShape, find_oxycline, layer_on_bed, surface_mg_l
from boatctl.mapping.raster import Mask
from boatctl.mapping.scales import truncation

# The prior odds of a layered lake, a patchy one and a blend, and the layered model's share in each.
_ODDS, _LAYERED_SHARES = np.array([3.0, 1.0, 1.0]), np.array([1.0, 0.0, 0.5])
_MISMATCH_MG_L = 0.25
_FLIP_CHANCE = 0.03
_QUANTILES = student.quantile((np.arange(61) + 0.5) / 61)
_ANOXIC_MG_L = 0.25
_CUSHION_MG_L = 2.0
_LEAST_PROFILES = 4
# A hypoxic layer is a skin on the bed up to the first share of the water's depth, and surely not from the second.
_LOFTY = (0.15, 0.3)


@dataclass(frozen=True, eq=False)
class CastTable:
    """The casts that tell of oxygen, as arrays, and what both models need to know of the lake."""

    visits: Sequence[Visit]
    geography: Geography
    places: Array
    threshold_mg_l: float
    clearance_m: float
    deepest_m: float

    @cached_property
    def times_s(self) -> Array:
        return np.array([visit.t_s for visit in self.visits])

    @cached_property
    def last_mg_l(self) -> Array:
        """The deepest reading of each, or NaN for a bare verdict."""
        return np.array([visit.last_mg_l for visit in self.visits], dtype=float).clip(0)

    @cached_property
    def hypoxic(self) -> Mask:
        return np.array([bool(visit.hypoxic) for visit in self.visits], dtype=bool)

    @cached_property
    def judged(self) -> Mask:
        """Those that tell of the bed. The rest stopped short of it in good water."""
        return np.array([visit.hypoxic is not None for visit in self.visits], dtype=bool)

    @cached_property
    def top_mg_l(self) -> float:
        return surface_mg_l(self.visits, self.threshold_mg_l)

    @cached_property
    def lofty(self) -> float:
        """From 0 if all hypoxia is a thin skin that may follow the bed, to 1 if some reaches far above it."""
        tops = [layer_on_bed(visit, self.threshold_mg_l) for visit in self.visits]
        pairs = zip(tops, self.places[:, 0], strict=True)
        shares = [(depth_m - max(top.depth_m, 0) - top.gap_m / 2) / max(depth_m, 2.0) for top, depth_m in pairs if top]
        return float(np.interp(max(shares, default=0.0), _LOFTY, [0, 1]))

    @cached_property
    def aired_m(self) -> float:
        """A depth above which the profiles found only good water, as the wind keeps it. 0 if they do not show one."""
        if self.hypoxic.any() and self.lofty < 0.3:
            return 0.0
        tops_m = [top.depth_m for visit in self.visits if (top := find_oxycline(visit, self.threshold_mg_l))]
        deepest_m = max((visit.profile[-1, 0] for visit in self.visits if len(visit.profile) > 1), default=0.0)
        return float(0.85 * max(min([*tops_m, *self.places[self.hypoxic, 0], deepest_m]), 0.0))

    @property
    def size(self) -> float:
        """√area ÷ 1 km. The larger the water, the more its oxycline varies and moves."""
        return self.geography.scale_m / 1000


class OxygenModel(ABC):
    """A latent field, and its mapping to oxygen."""

    field: CensoredField
    edges: Array = np.zeros(1)
    """Values at which hypoxia begins and ends in turn."""
    uncensored: tuple[float, float]
    """Outside this range, an observation is censored."""
    noise: float
    """The variance of a usual cast about the smooth field."""
    held_out: tuple[Array, Array]
    """The mean and variance of the field at each cast that tells of the bed, from all the others."""

    @abstractmethod
    def do_mg_l(self, values: Array) -> Array:
        """The bottom oxygen that goes with values of the field."""

    @abstractmethod
    def thickness_m(self, values: Array, places: Array, deeper_m: Array | float = 0.0) -> Array:
        """How far hypoxic water reaches above the bottom reading at places, if these are deeper by so much."""

    thickness_error: float = 0.0
    """How wrong that may be over the whole lake, as a share."""

    def margin(self, values: Array) -> Array:
        """The distance to the nearest edge: positive where hypoxic."""
        if len(self.edges) == 1:
            return values
        nearest = np.abs(values[..., None] - self.edges).min(axis=-1)
        return np.asarray(np.where(np.searchsorted(self.edges, values) % 2, nearest, -nearest))

    def probability(self, mean: Array, sd: Array) -> Array:
        """That the field lies in one of its hypoxic ranges."""
        beyond = student.cdf((mean[:, None] - self.edges) / sd[:, None])
        return np.asarray(beyond[:, ::2].sum(axis=1) - beyond[:, 1::2].sum(axis=1))

    def variance_share(self, mean: Array, sd: Array) -> Array:
        """The share of the variance at a place that a cast there is expected to remove."""
        beyond = np.array([self.uncensored[0] - mean, mean - self.uncensored[1]]) / sd
        return np.asarray(1 - (ndtr(beyond) * (1 - truncation(beyond)[1])).sum(axis=0))


class Layered(OxygenModel):
    """The field is how far the bottom reading lies under the oxycline, in metres."""

    def __init__(self, casts: CastTable) -> None:
        threshold_mg_l, depth_m = casts.threshold_mg_l, casts.places[:, 0]
        oxyclines = [find_oxycline(visit, threshold_mg_l) for visit in casts.visits]
        found = [each for each in oxyclines if each is not None]
        self._shape = ProfileShape(found, threshold_mg_l, casts.top_mg_l, casts.deepest_m)
        self.edges = self._shape.edges_m
        if len(self.edges) == 1:  # a layer in mid-water that the other casts do not share says nothing of the bed
            oxyclines = [layer_on_bed(visit, threshold_mg_l) for visit in casts.visits]
        tops_m, gaps_m = np.array([(o.depth_m, o.gap_m) if o else (np.nan, 0) for o in oxyclines]).reshape(-1, 2).T
        short = np.isnan(tops_m)
        usual_m = 0.6 * casts.deepest_m if short.all() else max(float(np.nanmedian(tops_m)), 0.2 * casts.deepest_m)
        sd_m = 0.03 + 0.003 * usual_m

        # A cast that stops short of the oxycline still shows how near it came, unless its water is well aired.
        aired_mg_l = threshold_mg_l + 0.8 * (casts.top_mg_l - threshold_mg_l)
        aired_m = float(self._shape.height_m(np.array(aired_mg_l)))
        height_m = self._shape.height_m(np.minimum(np.nan_to_num(casts.last_mg_l), aired_mg_l))
        told = bool(found) & ~casts.hypoxic & (casts.last_mg_l < aired_mg_l)
        vague = 0.1 + 2 * self._shape.scatter
        seen = Observations(
            casts.places,
            casts.times_s,
            values=np.where(short, -height_m, depth_m - tops_m),
            # Between two readings the oxycline may lie anywhere, though seldom far from the straight line.
            sds=np.hypot(sd_m, np.where(short, min(vague, 0.5) * height_m, 0.15 * gaps_m)),
            sides=np.where(short & ~told, np.where(casts.hypoxic, 1.0, -1.0), 0.0),
        )
        prior = self._prior(casts, usual_m)
        self.field = CensoredField(casts.geography, prior, seen)
        shoaled = np.column_stack([np.full(len(depth_m), casts.aired_m / 2), casts.places[:, 1:]])
        if casts.lofty and casts.aired_m and self.field.predict(shoaled).mean.max() > 0:
            # An oxycline that rises with the bed would otherwise be carried on up to the beach.
            prior = replace(prior, aired_m=casts.aired_m, airing=(-1.5 * casts.aired_m, 0.5 * casts.aired_m))
            self.field = CensoredField(casts.geography, prior, seen)
        self.uncensored, self.noise = (-0.6 * aired_m, np.inf), sd_m**2 + self.field.nugget
        self.held_out = self.field.held_out[0][casts.judged], self.field.held_out[1][casts.judged]
        # Only a layered lake shows an oxycline that keeps its depth over different beds, or one far above the bed.
        self.support = float(np.clip(self.field.slope_support + 3 * casts.lofty, -2, 5))
        """The log of the odds that the profiles give this model, beyond what their last readings do."""

    def do_mg_l(self, values: Array) -> Array:
        return self._shape.do_mg_l(values)

    def thickness_m(self, values: Array, places: Array, deeper_m: Array | float = 0.0) -> Array:
        tops_m, under_m = self.edges[::2], np.maximum(values, 0)
        return np.asarray(under_m - tops_m[np.searchsorted(tops_m, under_m, side="right") - 1])

    @staticmethod
    def _prior(casts: CastTable, usual_m: float) -> FieldPrior:
        sd_m = 0.03 * usual_m * min(casts.size, 30) ** 0.35
        own, shared = 0.7, 0.9
        return FieldPrior(
            level=0.0,
            level_sd=0.4 * casts.deepest_m,
            wild_sd=0.6 * casts.deepest_m,
            depth_m=usual_m,
            deepest_m=casts.deepest_m,
            slope=1.0,
            slope_error=(sd_m / usual_m, 1.3, shared),
            bend=(0.1 * sd_m, own, shared),
            local_bend=(0.25 * sd_m, own, shared),
            relief=(0.03, 1.3, 0.0),
            tilt=(0.8 * sd_m, own, shared),
            basin=(0.6 * sd_m, 1.3, shared),
            smooth=tuple((share * sd_m, own, shared) for share in (0.8, 0.8, 0.4, 0.2)),
            # A boat that works along the lake makes a lasting tilt look like a seiche, so this scale is held closely.
            seiche=(0.03 * usual_m * min(casts.size, 10) ** 0.25, 0.5, 0.3),
            nugget=(0.25 * sd_m, own, shared),
        )


class Patchy(OxygenModel):
    """The field is the lack of oxygen, stretched towards none and towards saturation, and 0 at the threshold."""

    def __init__(self, casts: CastTable, layered: Layered) -> None:
        self._layered = layered
        self._top_mg_l, self._threshold_mg_l = casts.top_mg_l, casts.threshold_mg_l
        self._span_mg_l = casts.top_mg_l + 2 * _CUSHION_MG_L
        self._zero = float(self._stretch(casts.threshold_mg_l))
        visits = [visit for visit in casts.visits if visit.hypoxic is not None]
        bottom_mg_l, places = casts.last_mg_l[casts.judged], casts.places[casts.judged]
        lowest_mg_l, highest_mg_l = min(_ANOXIC_MG_L, casts.threshold_mg_l / 2), 0.92 * casts.top_mg_l
        read_mg_l = np.clip(np.nan_to_num(bottom_mg_l, nan=casts.threshold_mg_l), lowest_mg_l, highest_mg_l)
        bounded = (read_mg_l != bottom_mg_l) | np.array([visit.short_of_bed for visit in visits], dtype=bool)
        sds_mg_l = np.hypot([visit.bottom_sd_mg_l for visit in visits], 0.05)
        steepness = self._span_mg_l / ((read_mg_l + _CUSHION_MG_L) * (self._span_mg_l - read_mg_l - _CUSHION_MG_L))
        sides = np.where(bounded, np.where(casts.hypoxic[casts.judged], 1.0, -1.0), 0.0)
        values = self._stretch(read_mg_l) - self._zero
        seen = Observations(places, casts.times_s[casts.judged], values, sds_mg_l * steepness, sides)
        self.field = CensoredField(casts.geography, self._prior(casts), seen)
        self.uncensored = (
            float(self._stretch(highest_mg_l)) - self._zero,
            float(self._stretch(lowest_mg_l)) - self._zero,
        )
        self.noise = self.field.nugget + (float(np.median(seen.sds)) ** 2 if visits else 0.0)
        self.held_out = self.field.held_out
        self._fit_thickness(visits, bottom_mg_l, places)

    def do_mg_l(self, values: Array) -> Array:
        return np.asarray(np.clip(self._span_mg_l * expit(-values - self._zero) - _CUSHION_MG_L, 0, self._top_mg_l))

    def thickness_m(self, values: Array, places: Array, deeper_m: Array | float = 0.0) -> Array:
        own_m = self._thickness * self._lack(self.do_mg_l(values)) * np.maximum(places[:, 0] + deeper_m, 0)
        layered_m = self._layered.thickness_m(self._layered.field.predict(places).mean + deeper_m, places)
        return np.asarray(own_m + self._layered_share * (layered_m - own_m))

    def _lack(self, do_mg_l: Array) -> Array:
        return np.asarray(np.maximum(self._threshold_mg_l - do_mg_l, 0) / np.maximum(self._top_mg_l - do_mg_l, 1))

    def _fit_thickness(self, visits: Sequence[Visit], bottom_mg_l: Array, places: Array) -> None:
        """The layer is thicker in deeper water and the less oxygen it has, by a ratio that the profiles give.

        That is blended with the layered model's thickness, by how well each predicts the casts that it was not shown.
        """
        tops_m = np.array([o.depth_m if (o := layer_on_bed(v, self._threshold_mg_l)) else np.nan for v in visits])
        seen, depth_m = np.isfinite(tops_m + bottom_mg_l), places[:, 0]
        found_m, guide_m = (depth_m - np.maximum(tops_m, 0))[seen], (self._lack(bottom_mg_l) * depth_m)[seen]
        self._thickness, self._layered_share, self.thickness_error = 0.0, 1.0, 0.5
        if seen.sum() < _LEAST_PROFILES or guide_m.sum() <= 0 or found_m.sum() <= 0:
            return
        self._thickness = float(found_m.sum() / guide_m.sum())
        own_m = (self._thickness * self._lack(self.do_mg_l(self.held_out[0])) * depth_m)[seen]
        lead_m = self._layered.thickness_m(self._layered.held_out[0], places)[seen] - own_m
        self._layered_share = float(np.clip((found_m - own_m) @ lead_m / (lead_m @ lead_m + 1e-9), 0, 1))
        scatter = np.linalg.norm(found_m - own_m - self._layered_share * lead_m) / found_m.sum()
        self.thickness_error = float(min(np.hypot(scatter, 0.04), 0.5))

    def _stretch(self, do_mg_l: Array | float) -> Array:
        return np.asarray(np.log(self._span_mg_l / (do_mg_l + _CUSHION_MG_L) - 1))

    def _prior(self, casts: CastTable) -> FieldPrior:
        own, shared, sd = 0.7, 0.4, 0.4
        return FieldPrior(
            level=-0.5,
            level_sd=2.0,
            wild_sd=1.2,
            depth_m=0.5 * casts.deepest_m,
            deepest_m=casts.deepest_m,
            slope=0.0,
            slope_error=(0.7 / casts.deepest_m, 1.3, 0.0),
            bend=(0.3 * sd, 1.0, shared),
            local_bend=(0.5 * sd, 1.0, shared),
            relief=(1.5 / casts.deepest_m, 1.3, 0.0),
            tilt=(0.4 * sd, own, shared),
            basin=(0.3 * sd, 1.0, shared),
            smooth=tuple((share * sd, own, shared) for share in (0.7, 1.0, 0.8, 0.35)),
            seiche=(0.1 * sd, own, shared),
            nugget=(0.35 * sd, 1.0, shared),
            aired_m=casts.aired_m,
            airing=(-4.0, 2.0),
        )


class OxygenEnsemble:
    """The two models and their mixture weights."""

    def __init__(self, casts: CastTable) -> None:
        self.casts, self.layered = casts, Layered(casts)
        self.models = self.layered, Patchy(casts, self.layered)
        bottom_mg_l = casts.last_mg_l[casts.judged]
        scores = np.array([_log_scores(model, bottom_mg_l, casts.top_mg_l) for model in self.models])
        weight = _layered_weight(scores[:, np.isfinite(bottom_mg_l)], self.layered.support)
        self.weights = np.array([weight, 1 - weight])

    def probability(self, places: Array, bed_variance: Array) -> Array:
        """That a cast at each place, at any time in the survey, would find hypoxia."""
        total = np.zeros(len(places))
        for model, weight in zip(self.models, self.weights, strict=True):
            field = model.field.predict(places)
            variance = field.variance + model.noise + model.field.slope(places) ** 2 * bed_variance
            variance += model.field.seiche_variance * model.field.seiche_shape(places) ** 2
            total += weight * model.probability(field.mean, np.sqrt(variance))
        return total

    def held_out(self) -> Array:
        """The probability of hypoxia at each cast from all the others, with the scales that all of them gave."""
        each = [model.probability(model.held_out[0], np.sqrt(model.held_out[1])) for model in self.models]
        return np.asarray(self.weights @ each)


def _layered_weight(scores: Array, support: float) -> float:
    """Weighs three accounts by their scores at each cast: a layered lake, a patchy one, and an even blend of the two.

    Real water often fits neither model well, and their blend then predicts it better than either.
    """
    scores = np.vstack([scores, np.logaddexp(*scores) - np.log(2)])
    totals = scores.sum(axis=1) + np.log(_ODDS) + support * _LAYERED_SHARES
    behind = scores - scores[totals.argmax()]
    # A lead counts for less the more the casts disagree on it, as another set of casts might reverse it.
    doubt = np.square(behind - behind.sum(axis=1, keepdims=True) / max(behind.shape[1], 1)).sum(axis=1)
    odds = np.exp((totals - totals.max()) / np.sqrt(1 + doubt))
    return float(odds @ _LAYERED_SHARES / odds.sum())


def _log_scores(model: OxygenModel, bottom_mg_l: Array, top_mg_l: float) -> Array:
    """The leave-one-out log predictive density of each cast's bottom oxygen."""
    mean, variance = model.held_out
    expected_mg_l = model.do_mg_l(mean[:, None] + np.sqrt(variance)[:, None] * _QUANTILES)
    # Far from the threshold, the exact value matters less.
    sd_mg_l = _MISMATCH_MG_L + 0.05 * bottom_mg_l[:, None]
    density = (np.exp(-(((bottom_mg_l[:, None] - expected_mg_l) / sd_mg_l) ** 2) / 2) / sd_mg_l).mean(axis=1)
    return np.asarray(np.log(density / np.sqrt(2 * np.pi) + _FLIP_CHANCE / top_mg_l))
