"""The volume of hypoxic water: the layer between the oxycline and the bed, summed over the zone."""

import math

import numpy as np
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from boatctl.lake import Array, Site
from boatctl.mapping.estimate import Volume
from boatctl.mapping.evidence import Evidence
from boatctl.mapping.oxycline import oxycline_depths_m
from boatctl.mapping.posterior import LakePosterior, LakePrior
from boatctl.mapping.raster import even_points

_POINTS = 1000
_CHARTED_SHARE = 0.9
# With no chart, nine tenths of the zone must lie this near a measured depth, as a share of the zone's √area.
_REACH = 0.25
BASIS = (
    "The volume is the water between the bed and the oxycline, the depth at which hypoxia begins, summed over the zone."
)


def layer_thickness_m(posterior: LakePosterior, under_oxycline_m: Array, bed_m: Array) -> Array:
    """The thickness of the hypoxic layer on the bed, given how far the bottom reading lies under the oxycline."""
    tops_m, under_m = posterior.oxygen.layered.edges[::2], np.maximum(under_oxycline_m, 0)
    # In the zone, water at the sonde's clearance is hypoxic, so the layer is at least that thick.
    layer_m = under_m - tops_m[np.searchsorted(tops_m, under_m, side="right") - 1] + posterior.clearance_m
    return np.asarray(np.minimum(layer_m, np.maximum(bed_m, 0)))


def zone_volume(site: Site, evidence: Evidence, zone: BaseGeometry) -> Volume:
    """The volume over a zone that was drawn some other way, from the model's mean bed and oxycline."""
    if zone.area == 0:
        return Volume(0.0, "")
    if not oxycline_depths_m(evidence.visits, site.mission.hypoxia.below_mg_l):
        return Volume(None, "No volume is given, because no profile shows where the hypoxic layer begins.")
    xy = even_points(zone, _POINTS)
    charted = np.isfinite(site.chart.depths_m(xy)) if site.chart else np.zeros(len(xy), dtype=bool)
    rough = bool(charted.mean() < _CHARTED_SHARE)
    known = np.vstack([evidence.soundings[:, :2], evidence.station_depths[:, :2], xy[charted]])
    if rough and (not len(known) or np.quantile(KDTree(known).query(xy)[0], 0.9) > _REACH * math.sqrt(zone.area)):
        reason = "No volume is given, because too little of the zone is charted or sounded. A depth chart gives one."
        return Volume(None, reason)
    posterior = LakePosterior(LakePrior(site), evidence)
    local = posterior.at(posterior.cells.nearest(xy))
    under_m = posterior.oxygen.layered.field.predict(local.places).mean
    source = "The bed is from the depth chart, corrected by the depths that were measured."
    if rough:
        source = "The bed is interpolated between the depths that were measured, so the volume is rough."
    m3 = float(layer_thickness_m(posterior, under_m, local.bed.mean).mean() * zone.area)
    return Volume(m3, f"{BASIS} {source}", rough=rough)
