"""A crew's real speed and time for a cast, learnt from when and where its casts were made."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.optimize import least_squares

from boatctl.journal import records
from boatctl.lake import Array, Site
from boatctl.mapping.evidence import Pace

_LATEST_CASTS = 15
# Nobody moves and casts in less: such casts were copied in from a notebook, or sent by a script.
_LEAST_GAP_S, _LEAST_CAST_S, _MOST_MPS = 30.0, 10.0, 15.0
# As natural logarithms: how far one station strays from the crew's habit, and a crew from the mission's figures.
_SCATTER, _PRIOR_SCATTER = 0.25, 1.0


def learn_pace(site: Site, casts: Sequence[records.Cast]) -> Pace | None:
    """Fit the time between casts as distance over speed plus a cast. None until two casts tell anything.

    The fit starts from the mission's figures, and is robust: a break for lunch hardly moves it.
    """
    rows = []  # metres sailed, casts made, seconds taken
    for before, cast in pairwise(sorted(casts[-_LATEST_CASTS:], key=lambda cast: cast.time)):
        start, end = (site.lake.frame.to_local(each.lat, each.lon) for each in (before, cast))
        distance_m = float(site.router.distances_m(start, [end])[0])
        gap_s = (cast.time - before.time).total_seconds() + cast.duration_s - before.duration_s
        if gap_s >= max(_LEAST_GAP_S, distance_m / _MOST_MPS):
            rows.append((distance_m, 1.0, gap_s))
            if cast.duration_s >= _LEAST_CAST_S:
                rows.append((0.0, 1.0, cast.duration_s))
    if not rows:
        return None
    table = np.array(rows)
    prior = np.log([1 / site.mission.boat.speed_mps, site.mission.cast.time_s])

    def misfits(logs: Array) -> Array:
        observed = np.log(table[:, :2] @ np.exp(logs) / table[:, 2]) / _SCATTER
        return np.concatenate([observed, (logs - prior) / _PRIOR_SCATTER])

    seconds_per_m, cast_s = np.exp(least_squares(misfits, prior, loss="cauchy").x).tolist()
    return Pace(round(min(1 / seconds_per_m, _MOST_MPS), 2), round(cast_s))
