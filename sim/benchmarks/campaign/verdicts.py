"""Whether a cast's verdict is the simulated truth's."""

import math

from boatctl.journal import records
from boatctl.lake import Site
from boatctl.simulator.world import World

NOISE_MG_L = 0.1
"""The stated accuracy of an optical sensor."""
DEPTH_NOISE_M = 0.15
"""How well a sounder or a touch places the bed under a boat that drifts over a slope. Half the heave is added."""


def wrong_side(cast: records.Cast, site: Site, world: World, depth_noise_m: float) -> str | None:
    """What is wrong with the verdict, if no reading within the noise of the true one would give it."""
    if cast.hypoxic is None:
        return None
    # A cast that found the bed only by touch is logged there, though the boat has drifted since.
    logged, sim_lake = site.lake.frame.to_local(cast.lat, cast.lon), world.scorecard.sim_lake
    point = min((world.scorecard.position, world.touched_at), key=lambda place: math.dist(place, logged))
    wanted_m = sim_lake.depth_m(point) - world.shoaling_m - site.mission.cast.clearance_m
    upper, true, lower = (sim_lake.do_mg_l(point, max(wanted_m + side * depth_noise_m, 0.0)) for side in (-1, 0, 1))
    threshold_mg_l = site.mission.hypoxia.below_mg_l
    if cast.hypoxic and min(upper, true, lower) > threshold_mg_l + NOISE_MG_L:
        return f"cast {cast.number} called {true:.1f} mg/L hypoxic"
    if not cast.hypoxic and max(upper, true, lower) < threshold_mg_l - NOISE_MG_L:
        return f"cast {cast.number} cleared a bed with {true:.1f} mg/L"
    return None
