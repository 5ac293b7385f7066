"""Whether the lake is hypoxic, clear or neither, and why. Terminal, console and report all quote this."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from boatctl import units
from boatctl.lake import Array, Site
from boatctl.mapping.estimate import Estimate
from boatctl.mapping.evidence import Evidence
from boatctl.mapping.lake_map import LakeMap
from boatctl.mapping.oxycline import find_oxycline
from boatctl.mapping.support import DeepWater, Support

# A lake is not clear while the interval of its hypoxic area reaches this share of it.
_MOST_DOUBT = 0.2
# Shares of the lake whose depth is known. Under the first, a cast or two clear nothing. Under the second, it is said.
_BARELY_KNOWN, _WELL_KNOWN = 0.2, 0.8


class Finding(StrEnum):
    HYPOXIC = "hypoxic"
    CLEAR = "clear"
    INCONCLUSIVE = "inconclusive"


@dataclass(frozen=True, slots=True)
class Conclusion:
    finding: Finding
    reason: str
    """One or two whole sentences."""


def conclude(site: Site, evidence: Evidence, estimate: Estimate, support: Support | None) -> Conclusion:
    """Hypoxia is found only by a reading, and ruled out only by casts. `support` is None if the model failed."""
    threshold_mg_l = site.mission.hypoxia.below_mg_l
    casts = [visit for visit in evidence.visits if visit.hypoxic is not None]
    under = f"under {threshold_mg_l:g} mg/L"
    if hypoxic := sum(bool(cast.hypoxic) for cast in casts):
        return Conclusion(Finding.HYPOXIC, f"{hypoxic} of {units.count(len(casts), 'cast')} read {under} at depth.")
    if layers := sum(find_oxycline(visit, threshold_mg_l) is not None for visit in evidence.visits):
        passed = f"{units.count(layers, 'cast')} passed through a layer {under}"
        if estimate.zone.area:
            return Conclusion(Finding.HYPOXIC, f"{passed}, which meets the bed where the water is shallower.")
        return Conclusion(Finding.INCONCLUSIVE, f"{passed}, which may meet the bed where the water is shallower.")
    if doubt := _doubt(site, evidence, estimate, support):
        return Conclusion(Finding.INCONCLUSIVE, " ".join(filter(None, [doubt, _losses(evidence)])))
    assert support is not None
    where = "the lake's deep water"
    if len(support.basins) > 1:
        where = f"the deep water of each of the lake's {len(support.basins)} basins"
    readings_mg_l = [cast.bottom_do_mg_l for cast in casts if cast.bottom_do_mg_l is not None]
    lowest = f", and the lowest reading was {min(readings_mg_l):.1f} mg/L" if readings_mg_l else ""
    reason = f"Good casts reached the bed in {where}{lowest}."
    if support.known_share < _WELL_KNOWN:
        known = units.percent(support.known_share)
        reason += f" Depths are known in only {known} of the lake, so a deep hole may have been missed."
    return Conclusion(Finding.CLEAR, reason)


def unchecked_deeps(site: Site, evidence: Evidence) -> Array:
    """Rows of x_m, y_m: in each basin, the deepest water that must have a good cast before the lake is clear."""
    return np.array([deep.point for deep in LakeMap(site, evidence).support.untested]).reshape(-1, 2)


def _doubt(site: Site, evidence: Evidence, estimate: Estimate, support: Support | None) -> str | None:
    """Why a lake in which no cast read hypoxia cannot be called clear."""
    if all(visit.hypoxic is None for visit in evidence.visits):
        return "No usable cast reached the bed."
    if support is None:
        return "The model of the lake failed, so it is not known whether the casts reached all its deep water."
    if support.untested:
        deepest, *others = support.untested
        more = f" The deep water of {units.count(len(others), 'more basin')} is also untested." if others else ""
        return _untested(site, deepest) + more
    if estimate.zone.area:
        return f"No cast read hypoxia, but their trend points to about {units.area(estimate.zone.area)} of it."
    if estimate.unsurveyed.area:
        return f"{units.area(estimate.unsurveyed.area)} of the lake was not surveyed."
    if estimate.fraction_done < 1:
        return "The survey was not finished."
    if (most_m2 := (estimate.area_interval_m2 or (0, 0))[1]) > _MOST_DOUBT * site.lake.water.area:
        return f"No cast read hypoxia, but they are too few to rule out {units.area(most_m2)} of it elsewhere."
    if support.known_share < _BARELY_KNOWN and support.basis.casts < 3:
        return "With so few soundings and casts, and no full chart, it is not known where the deep water is."
    return None


def _untested(site: Site, deep: DeepWater) -> str:
    place = site.lake.frame.to_geo(deep.point)
    if deep.read_to_m is None:
        return f"No good cast was made in the basin at {place}, which is about {deep.depth_m:.1f} m deep."
    return f"The water at {place} may be well below {deep.read_to_m:.1f} m, the deepest good reading in its basin."


def _losses(evidence: Evidence) -> str:
    short = sum(visit.short_of_bed for visit in evidence.visits)
    failed = sum(visit.hypoxic is None and visit.station.cast for visit in evidence.visits) - short
    parts = [f"{units.count(short, 'cast')} may not have reached the bed"] * bool(short)
    parts += [f"{units.count(failed, 'station')} gave no reading"] * bool(failed)
    return f"{', and '.join(parts)}." if parts else ""
