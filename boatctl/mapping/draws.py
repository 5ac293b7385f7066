"""Conditional simulation: the hypoxic area and volume of many lakes, each of which fits all that was measured."""

import numpy as np

from boatctl.lake import Array
from boatctl.mapping import student
from boatctl.mapping.posterior import ImportanceSample, LakePosterior

_DRAWS = 500
# What the raster and its sample get wrong of an area, and further of a volume, as shares.
_AREA_ERROR, _VOLUME_ERROR = 0.003, 0.015
# These were set on simulated surveys. One that is shorter than a seiche sees only part of its swing. And the layered
# model's heavy tails are those of single places, which a whole lake's area, or its volume, seldom shares.
_SWING, _LAYERED_NARROWING = 2.0, np.array([[0.32], [0.2]])


def draw_lakes(posterior: LakePosterior, sample: ImportanceSample) -> tuple[Array, Array]:
    """Areas in m² and volumes in m³. Each model of oxygen has its share of draws, each at a moment of its seiche."""
    local, rng = sample.local, np.random.default_rng(0)
    deeper_m = student.spreads(_DRAWS, rng) * local.bed.draws(_DRAWS, rng)
    ends = np.rint(_DRAWS * np.cumsum([prediction.weight for prediction in local.predictions[:-1]])).astype(int)
    areas_m2, volumes_m3 = [], []
    for prediction, bed_error_m in zip(local.predictions, np.split(deeper_m, ends), strict=True):
        model, count = prediction.model, len(bed_error_m)
        errors = prediction.field.draws(count, rng) + rng.normal(0, model.field.nugget**0.5, bed_error_m.shape)
        lifts = rng.normal(0, _SWING * model.field.seiche_variance**0.5, (count, 1))
        errors += lifts * model.field.seiche_shape(local.places)
        values = prediction.field.mean + student.spreads(count, rng) * errors + prediction.slope * bed_error_m
        bed_m = np.maximum(local.bed.mean + bed_error_m, 0)
        above_m = model.thickness_m(values, local.places, bed_error_m)
        above_m *= rng.lognormal(0, np.hypot(model.thickness_error, _VOLUME_ERROR), (count, 1))
        hypoxic = (model.margin(values) > 0) * rng.lognormal(0, _AREA_ERROR, (count, 1))
        areas_m2.append(hypoxic @ sample.area_m2)
        # In the zone, water at the sonde's clearance is hypoxic, so the layer is at least that thick.
        volumes_m3.append((hypoxic * np.minimum(above_m + posterior.clearance_m, bed_m)) @ sample.area_m2)
    drawn = np.array([np.concatenate(areas_m2), np.concatenate(volumes_m3)])
    drawn -= _LAYERED_NARROWING * posterior.oxygen.weights[0] * (drawn - np.median(drawn, axis=1, keepdims=True))
    return drawn[0], drawn[1]
