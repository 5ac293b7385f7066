"""The volume of hypoxic water: the layer between the oxycline and the bed, summed over the zone."""

import numpy as np

from boatctl.lake import Array
from boatctl.mapping.posterior import LakePosterior


def layer_thickness_m(posterior: LakePosterior, under_oxycline_m: Array, bed_m: Array) -> Array:
    """The thickness of the hypoxic layer on the bed, given how far the bottom reading lies under the oxycline."""
    tops_m, under_m = posterior.oxygen.layered.edges[::2], np.maximum(under_oxycline_m, 0)
    # In the zone, water at the sonde's clearance is hypoxic, so the layer is at least that thick.
    layer_m = under_m - tops_m[np.searchsorted(tops_m, under_m, side="right") - 1] + posterior.clearance_m
    return np.asarray(np.minimum(layer_m, np.maximum(bed_m, 0)))
