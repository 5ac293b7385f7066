"""The earlier runs of `survey.previous`: their soundings and shoals, and a hint of where the oxycline was."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from boatctl import units
from boatctl.errors import InputError
from boatctl.journal import records
from boatctl.journal.state import RunState
from boatctl.lake import Array, DepthChart, Site
from boatctl.lake.site import EarlierRuns
from boatctl.mapping.evidence import Evidence
from boatctl.mapping.lake_map import LakeMap
from boatctl.mapping.oxycline import oxycline_depths_m

_SAME_SPOT_M = 2.0
_LEAST_CROSSINGS = 20
_NOTABLE_M = 0.05
# A cast may rely on the chart, so it covers only water that is near a sounding, in √area, and this well known.
_NEAR, _KNOWN_M = 0.05, 0.5


def with_previous(site: Site) -> Site:
    return with_earlier_runs(site, [_load(folder, site) for folder in dict.fromkeys(site.mission.survey.previous)])


def with_earlier_runs(site: Site, runs: Sequence[RunState]) -> Site:
    """The site with what some earlier runs found. With no chart of its own, their soundings make one."""
    runs = sorted(runs, key=_began)
    notes, soundings = list(site.file_notes), np.empty((0, 3))
    for run in reversed(runs):
        rows = _soundings(run, site)
        if abs(offset_m := _level_offset_m(rows, soundings)) > _NOTABLE_M:
            stood = f"{abs(offset_m):.2f} m {'lower' if offset_m > 0 else 'higher'}"
            notes.append(f"By the soundings where tracks cross, the lake stood {stood} on {_began(run):%Y-%m-%d}.")
        soundings = np.vstack([soundings, rows + np.array([0, 0, offset_m])])
    soundings = _one_to_a_spot(soundings, site)

    chart = site.chart or _chart(site, soundings)
    earlier = EarlierRuns(
        soundings,
        shoals=np.vstack([_shoals(run, site) for run in runs]).round(3),
        oxycline_m=_oxycline_m(runs[-1], site),
        made_chart=site.chart is None and chart is not None,
        simulated=any(run.start.simulated or run.site.earlier.simulated for run in runs),
    )
    found = f"{units.count(len(soundings), 'sounding')} and {units.count(len(earlier.shoals), 'shoal')}"
    kind = "SIMULATED run" if earlier.simulated else "run"
    notes.append(f"From {units.count(len(runs), f'earlier {kind}')}: {found}. No earlier oxygen enters the map.")
    return Site.build(site.mission, site.lake, chart, site.earlier_zone, notes, earlier)


def shared_water(site: Site, other: Site) -> tuple[float, float]:
    """How much of the smaller of two outlines, and of the larger, lies in both."""
    lake, frame = site.lake, other.lake.frame
    if abs(frame.origin.lat - lake.frame.origin.lat) > 10 or 10 < abs(frame.origin.lon - lake.frame.origin.lon) < 350:
        return 0.0, 0.0  # too far apart for one projection
    water = shapely.make_valid(shapely.transform(other.lake.water, lambda xy: _moved(xy, other, site)))
    both_m2 = water.intersection(lake.water).area
    return both_m2 / min(water.area, lake.water.area), both_m2 / max(water.area, lake.water.area)


def _load(folder: Path, site: Site) -> RunState:
    try:
        run = RunState.load(folder)
    except InputError as error:
        raise InputError(f"survey.previous: {error}") from None
    if shared_water(site, run.site)[0] < 0.5:
        raise InputError(f"survey.previous: the run in {folder} is of another lake, at {run.site.lake.frame.origin}")
    return run


def _began(run: RunState) -> datetime:
    return run.casts[0].time if run.casts else run.start.time


def _moved(rows: Array, source: Site, target: Site) -> Array:
    """Rows that begin with x_m, y_m, from one site's frame into another's."""
    xy = target.lake.frame.to_local_array(source.lake.frame.to_geo_array(rows[:, :2]))
    return np.column_stack([xy, rows[:, 2:]])


def _soundings(run: RunState, site: Site) -> Array:
    """A run's own and those that it inherited, at today's level as far as the two missions tell it."""
    evidence = run.evidence()
    # A depth that a cast only took from the chart was not measured.
    sounded = [cast for cast in run.casts if cast.water_depth_m is not None and cast.depth_source != "chart"]
    at_casts = [
        (*run.site.lake.frame.to_local(c.lat, c.lon), c.water_depth_m) for c in sounded if c.hypoxic is not None
    ]
    own = np.vstack([np.array(at_casts).reshape(-1, 3), evidence.soundings])
    inherited = run.site.earlier.soundings
    rows = _moved(np.vstack([own, inherited + np.array([0, 0, _level_offset_m(inherited, own)])]), run.site, site)
    rows[:, 2] += site.mission.lake.water_level_m - run.site.mission.lake.water_level_m
    return rows


def _level_offset_m(rows: Array, reference: Array) -> float:
    """What to add to some soundings for them to agree with others where they meet. 0 if they hardly meet."""
    if not len(rows) or not len(reference):
        return 0.0
    apart_m, nearest = KDTree(reference[:, :2]).query(rows[:, :2], distance_upper_bound=_SAME_SPOT_M)
    met = np.isfinite(apart_m)
    if met.sum() < _LEAST_CROSSINGS:
        return 0.0
    return float(np.median(reference[np.asarray(nearest)[met], 2] - rows[met, 2]))


def _one_to_a_spot(rows: Array, site: Site) -> Array:
    """The first sounding of each spot in the lake, kept to the millimetre as the journal keeps it."""
    rows = rows[shapely.contains_xy(site.lake.water, *rows[:, :2].T)]
    rows = rows[np.sort(np.unique(rows[:, :2] // _SAME_SPOT_M, axis=0, return_index=True)[1])]
    rows[:, 2] = np.maximum(rows[:, 2], 0.0)
    return rows.round(3)


def _chart(site: Site, soundings: Array) -> DepthChart | None:
    if not len(soundings):
        return None
    model = LakeMap(site, Evidence(site.home, soundings=soundings))
    near = KDTree(soundings[:, :2]).query(model.cells.xy)[0] < _NEAR * model.cells.scale_m
    known = near & (model.bed_sd_m < _KNOWN_M)
    return DepthChart(np.column_stack([model.cells.xy, model.bed_m])[known]) if known.sum() >= 10 else None


def _shoals(run: RunState, site: Site) -> Array:
    met = [closure for closure in run.closures if isinstance(closure, records.Shoal)]
    own = np.array([(*site.lake.frame.to_local(shoal.lat, shoal.lon), shoal.radius_m) for shoal in met]).reshape(-1, 3)
    return np.vstack([own, _moved(run.site.earlier.shoals, run.site, site)])


def _oxycline_m(run: RunState, site: Site) -> float | None:
    now_mg_l, then_mg_l = site.mission.hypoxia.below_mg_l, run.site.mission.hypoxia.below_mg_l
    depths_m = oxycline_depths_m([visit.judged_at(now_mg_l, then_mg_l) for visit in run.visits], now_mg_l)
    return round(float(np.median(depths_m)), 2) if depths_m else None
