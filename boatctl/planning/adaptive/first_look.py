"""The search for the oxycline, until a cast has met it. It lies in deep water, which a sounder finds without casts."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from boatctl.mapping.evidence import Visit
from boatctl.mapping.oxycline import find_oxycline
from boatctl.planning.adaptive.belief import Belief, Move
from boatctl.planning.budget import TravelBudget

# A cast is worth making in the deepest share of the lake, where it is this much deeper than every cast so far.
_DEEP_SHARE, _DEEPER, _DEEPER_M = 0.2, 1.2, 0.3
# Unsounded water may differ from the model by this share of the greatest depth, for each √area from the track.
_SURPRISE = 0.4
# A cast whose oxygen has fallen to this share of its greatest is near the oxycline, so a little deeper will do.
_FALLING, _LITTLE_DEEPER = 0.8, 1.03
_LEAST_CHANCE = 0.2
_MOST_LEGS = 25
_LEAST_SAILING = 0.5  # in √area
_DEEP_WATER = "This is deep water, where oxygen runs out first."


def first_look(belief: Belief, budget: TravelBudget) -> Iterator[Move]:
    """Nothing once a cast has shown low oxygen, or no deeper water is likely."""
    visits, site = belief.evidence.visits, belief.site
    if any(visit.hypoxic or find_oxycline(visit, site.mission.hypoxia.below_mg_l) for visit in visits):
        return
    if site.chart is not None:
        yield from _cast_in_charted_deep(belief)
    elif budget.sounder and sum(not visit.station.cast for visit in visits) < _MOST_LEGS:
        yield from _sound_for_deep_water(belief)


def _cast_in_charted_deep(belief: Belief) -> Iterator[Move]:
    local, earlier_m = belief.overview, belief.site.earlier.oxycline_m
    wanted_m, reason = max(_answered_m(belief), float(np.quantile(local.bed.mean, 1 - _DEEP_SHARE))), _DEEP_WATER
    if earlier_m is not None and not belief.posterior.casts and _DEEPER * earlier_m < wanted_m:
        wanted_m, reason = _DEEPER * earlier_m, "The water here lies below the earlier survey's oxycline."
    if len(deep := local.cells[belief.may_cast(local.cells) & (local.bed.mean >= wanted_m)]):
        yield Move(belief.nearest(deep), True, reason)


def _sound_for_deep_water(belief: Belief) -> Iterator[Move]:
    """Goes where the expected gain in depth is greatest for the distance."""
    local, here_m = belief.overview, float(belief.evidence.soundings[-1, 2])
    deeper_m = _answered_m(belief)
    wanted_m = max(deeper_m, float(np.quantile(local.bed.mean, 1 - _DEEP_SHARE)))
    under_earlier_m = max(deeper_m, _DEEPER * (belief.site.earlier.oxycline_m or np.inf))
    if here_m >= min(wanted_m, under_earlier_m) and belief.may_cast_here:
        yield Move(belief.here, True, _DEEP_WATER)
    unsounded = belief.unsounded(local.cells)
    sd_m = np.hypot(np.sqrt(local.bed.variance), _SURPRISE * local.bed.mean.max() * np.minimum(unsounded, 1))
    score = (local.bed.mean - wanted_m) / sd_m
    gain_m = sd_m * (score * ndtr(score) + np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi))
    sailing = belief.sailing_m(local.cells) / belief.cells.scale_m
    hopeful = belief.may_cast(local.cells) & (ndtr(score) > _LEAST_CHANCE) & (sailing > 0.05)
    if hopeful.any():
        best = np.where(hopeful, gain_m / (sailing + _LEAST_SAILING), -1).argmax()
        yield Move(int(local.cells[best]), False, "Sound for the lake's deep water.")


def _answered_m(belief: Belief) -> float:
    return max((_answers_to_m(visit) for visit in belief.evidence.visits if visit.station.cast), default=0.0)


def _answers_to_m(cast: Visit) -> float:
    """The depth of water down to which another cast would only repeat this one."""
    falling = len(cast.profile) > 1 and cast.profile[-1, 1] < _FALLING * cast.profile[:, 1].max()
    return (_LITTLE_DEEPER if falling else _DEEPER) * (cast.water_depth_m or 0.0) + _DEEPER_M
