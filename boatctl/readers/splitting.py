"""Which rows of a table are one cast: by labels, by time, by position, and by the sonde's way down and up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from boatctl.lake import Array
from boatctl.readers.cast_columns import HEADINGS
from boatctl.readers.headings import ABOUT_A_VALUE, words
from boatctl.readers.readings import Readings
from boatctl.readers.table import BLANKS, Column, Indices
from boatctl.readers.times import DAY_S

PAUSE_S = 1200.0
"""A longer gap in a log ends a cast."""
LOG_ROWS = 40
"""A cast of more rows than this was logged, and not read off by hand."""
_LABEL_ROLES = ("survey", "lake", "station", "cast")
_M_PER_DEGREE = 111_200.0
_SAME_DEPTH_M = 0.1
_LOG_STEP_S = 20.0  # nobody reads a meter by hand so fast


@dataclass(frozen=True, eq=False)
class Label:
    """A column that tells casts apart."""

    role: str
    name: str
    texts: list[str]
    which: Indices


def read_label(role: str, column: Column) -> Label:
    """People often write a label only on the first row of its cast."""
    texts, which = column.distinct()
    texts = ["" if text.casefold() in BLANKS or text == "<site>" else text for text in texts]
    written = np.array([bool(text) for text in texts])[which]
    if written[:1].any() and not (written[1:] & (which[1:] == which[:-1])).any() and written.mean() <= 0.5:
        which = which[_last_true(written)]
    return Label(role, column.name, texts, which)


def find_labels(readings: Readings, kept: NDArray[np.bool_]) -> list[Label]:
    """Return the columns that say that they name casts, and any other that parts a muddle into plain profiles."""
    table, labels, seen = readings.table, [], {*readings.used.values(), *readings.times.columns}
    for role in _LABEL_ROLES:
        best = [table.require(role)] if role in table.wanted.named else HEADINGS[role].find(table.header)
        for index in best + HEADINGS[role].find_all(table.header):
            if index not in seen and table.is_filled(index):
                labels.append(read_label(role, table.column(index)))
                seen.add(index)
    rows = np.flatnonzero(kept)
    if readings.depth_m is None or len(np.unique(_seconds(readings)[rows])) > len(rows) / 2:
        return labels  # a log is parted by its own times
    depths_m = readings.depth_m[rows]
    group = _combine([label.which[rows] for label in labels] + [np.nan_to_num(row_days(readings)[rows])])
    muddle, span_m, _ = _muddle(group, depths_m)
    for index, name in enumerate(table.header):
        if not muddle:
            break
        if index in seen or not ABOUT_A_VALUE.difference(["id", "code", "source"]).isdisjoint(words(name)):
            continue
        label = read_label("other", table.column(index))
        if not 1 < len(label.texts) <= len(kept) / 2:
            continue
        parted = _combine([group, label.which[rows]])
        left, spans_m, alone = _muddle(parted, depths_m)
        if (
            left <= (0 if _is_measurement(label.texts) else muddle / 2)
            and spans_m > 1.02 * span_m
            and alone <= 0.05 * len(rows)
        ):
            labels.append(label)
            group, muddle, span_m = parted, left, spans_m
    return labels


def _is_measurement(texts: list[str]) -> bool:
    return any(text.replace(",", ".").count(".") == 1 and text.strip("+-0123456789.,") == "" for text in texts[:50])


def _muddle(group: Indices, depths_m: Array) -> tuple[int, float, int]:
    """Count the repeats and reversals of depth within groups, sum their spans, and count the groups of one row."""
    order = np.argsort(group, kind="stable")
    same, steps_m = np.diff(group[order]) == 0, np.diff(depths_m[order])
    reversals = (same[1:] & same[:-1] & (steps_m[1:] * steps_m[:-1] < 0)).sum()
    order = np.lexsort((depths_m, group))
    steps_m = np.diff(depths_m[order])[same]
    return int(reversals + (steps_m == 0).sum()), float(steps_m.sum()), int((np.bincount(group) == 1).sum())


def split_casts(readings: Readings, labels: list[Label], kept: NDArray[np.bool_]) -> list[Indices]:
    """Return the rows of each cast in the order that they were measured, and the casts in the file's order."""
    rows = np.flatnonzero(kept)
    if readings.depth_m is None or not len(rows):
        return list(rows[:, None])
    days, seconds = row_days(readings), _seconds(readings)
    group = _combine([label.which[rows] for label in labels] + [_sessions(days, readings.times.clock_s, rows)])
    order = np.argsort(group, kind="stable")
    is_named = any(label.role in ("station", "cast") and any(label.texts) for label in labels)
    casts: list[Indices] = []
    for part in np.split(rows[order], np.flatnonzero(np.diff(group[order])) + 1):
        if len(part) == 1:
            casts.append(part)
            continue
        steps_s = np.diff(seconds[part])
        is_timed = not np.isnan(steps_s).any() and bool(steps_s.any())
        if is_timed:
            part = part[::-1] if (steps_s <= 0).all() else part[np.argsort(seconds[part], kind="stable")]
        for place in _by_position(part, readings.lon_lat, seconds, is_named):
            dips: list[Indices] = []
            for visit in _by_pause(place, seconds, readings.depth_m) if is_timed else [place]:
                is_log = len(visit) > LOG_ROWS or (is_timed and 0 < np.ptp(seconds[visit]) < _LOG_STEP_S * len(visit))
                dips += [visit[dip] for dip in _dips(readings.depth_m[visit], is_timed, bool(is_log))]
            is_whole = len(dips) == 1 and len(dips[0]) == len(place)
            casts += [place] if is_whole or _is_one_profile(readings.depth_m, place, dips, is_timed) else dips
    return sorted(casts, key=lambda cast: int(cast.min()))


def _is_one_profile(depth_m: Array, rows: Indices, dips: list[Indices], is_timed: bool) -> bool:
    """Return whether rows only seem to be several casts, since people type them out of order and mistype times.

    They then have each depth once, and do not fall into even, orderly runs through the same water.
    """
    steps_m = np.diff(np.sort(depth_m[rows]))
    if len(rows) > 2 * LOG_ROWS or (steps_m < 3 * _SAME_DEPTH_M).sum() > 0.1 * len(steps_m):
        return False
    runs_m = [depth_m[dip] for dip in dips if len(dip) >= (2 if is_timed else 4)]
    runs_m = [run for run in runs_m if (np.diff(run) >= 0).all() or (np.diff(run) <= 0).all()]
    runs_m = [run for run in runs_m if is_timed or np.abs(np.diff(run)).max() <= 4 * np.median(np.abs(np.diff(run)))]
    return sum(map(len, runs_m)) < 0.8 * len(rows) or sum(np.ptp(run) for run in runs_m) < 1.2 * steps_m.sum()


def row_days(readings: Readings) -> Array:
    """Return each row's date, which like a label may be written only on the first row of its cast."""
    day = readings.times.day
    written = ~np.isnan(day)
    return day[_last_true(written)] if written.mean() <= 0.5 else day


def _seconds(readings: Readings) -> Array:
    return np.asarray(np.nan_to_num(row_days(readings)) * DAY_S + readings.times.clock_s)


def _last_true(flags: NDArray[np.bool_]) -> Indices:
    return np.asarray(np.maximum.accumulate(np.where(flags, np.arange(len(flags)), 0)))


def _combine(keys: Sequence[Indices | Array]) -> Indices:
    """Number the different combinations of several keys."""
    group = np.zeros(len(keys[0]), dtype=np.intp)
    for key in keys:
        distinct, which = np.unique(key, return_inverse=True)
        group = np.unique(group * len(distinct) + which, return_inverse=True)[1]
    return group


def _sessions(days: Array, clock_s: Array, rows: Indices) -> Array:
    """Return the day of each row, but that a log which runs through midnight stays in the day before."""
    day, clock_s = np.nan_to_num(days[rows], nan=-1e6), clock_s[rows]
    joined = np.intersect1d(day[clock_s > DAY_S - PAUSE_S / 2] + 1, day[clock_s < PAUSE_S / 2])
    distinct, which = np.unique(day, return_inverse=True)
    return np.asarray(distinct[_last_true(~np.isin(distinct, joined))][which])


def _by_position(rows: Indices, lon_lat: Array, seconds: Array, is_named: bool) -> list[Indices]:
    """Part rows that are far apart. A boat drifts during a cast, so rows that follow each other may differ a little."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    known = ~np.isnan(lon_lat[rows, 0])
    if not known.any() or (lon_lat[rows[known]] == lon_lat[rows[known.argmax()]]).all():
        return [rows]
    points = lon_lat[rows[np.maximum(_last_true(known), known.argmax())]]
    steps_m = np.hypot(np.diff(points[:, 0]) * np.cos(np.radians(points[0, 1])), np.diff(points[:, 1])) * _M_PER_DEGREE
    steps_s = np.diff(seconds[rows])
    near = steps_m <= (300.0 if is_named else np.where((steps_s > 0) & (steps_s <= 300), 100.0, 5.0))
    spot = _combine([points[:, 0], points[:, 1]])
    links = coo_array((np.ones(near.sum()), (spot[:-1][near], spot[1:][near])), shape=(spot.max() + 1,) * 2)
    place = connected_components(links, directed=False)[1][spot]
    order = np.argsort(place, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(place[order])) + 1)


def _by_pause(rows: Indices, seconds: Array, depth_m: Array) -> list[Indices]:
    """Part a log at its pauses. Bottles that are filled slowly, each at a new depth, are still one cast."""
    edges = [0, *(np.flatnonzero(np.diff(seconds[rows]) > PAUSE_S) + 1).tolist(), len(rows)]
    starts, low_m, high_m = [0], np.inf, -np.inf
    for start, end in pairwise(edges):
        least_m, most_m = depth_m[rows[start:end]].min(), depth_m[rows[start:end]].max()
        is_new_depth = least_m > high_m + 0.3 or most_m < low_m - 0.3
        if start and (not is_new_depth or seconds[rows[start]] - seconds[rows[start - 1]] > 6 * PAUSE_S):
            starts.append(start)
            low_m, high_m = np.inf, -np.inf
        low_m, high_m = min(low_m, least_m), max(high_m, most_m)
    return np.split(rows, starts[1:])


def _dips(depths_m: Array, is_timed: bool, is_log: bool) -> list[Indices]:
    """Return the rows of each time that the sonde went down. Of a log, the way up and the time in air are dropped."""
    every, steps_m = np.arange(len(depths_m)), np.diff(depths_m)
    if len(depths_m) <= LOG_ROWS and ((steps_m >= 0).all() or (steps_m <= 0).all()):
        return [every]
    if not is_timed and _is_shuffled(depths_m):
        return [every]
    if depths_m[0] > max(depths_m[-1], 0.0) + 0.3 * np.ptp(depths_m) and (steps_m < 0).sum() > (steps_m > 0).sum():
        return [every[::-1][dip][::-1] for dip in _descents(depths_m[::-1], is_log)]  # each was read from the bottom up
    return _descents(depths_m, is_log)


def _is_shuffled(depths_m: Array) -> bool:
    """Return whether rows are in no order of measuring, as when they were sorted by something else."""
    steps_m = np.diff(depths_m)
    again = np.flatnonzero(depths_m == depths_m[0])
    if len(again) > 1 and np.array_equal(depths_m[again[1] :], depths_m[: -again[1]]):
        return False
    large_m = steps_m[np.abs(steps_m) > 0.05 * np.ptp(depths_m)]
    return bool((large_m[1:] * large_m[:-1] < 0).sum() > 0.5 * (len(steps_m) - 1))


def _descents(depths_m: Array, is_log: bool) -> list[Indices]:
    excursions = list(_excursions(depths_m.tolist(), float(np.clip(0.5 * np.ptp(depths_m), 3 * _SAME_DEPTH_M, 1.0))))
    if len(excursions) == 1 and not is_log:
        return [np.arange(len(depths_m))]
    dips = []
    for top, deepest, end in excursions:
        at_top = np.flatnonzero(depths_m[top:deepest] <= max(depths_m[top], 0.0) + _SAME_DEPTH_M / 2)
        start = top + int(at_top[-1]) if len(at_top) else top
        at_bed = start + np.flatnonzero(depths_m[start:end] >= depths_m[deepest] - _SAME_DEPTH_M)
        wet = np.flatnonzero(depths_m[at_bed[-1] : end] > max(depths_m[top], 0.0) + _SAME_DEPTH_M)
        rising = int(wet[-1]) if len(wet) else 0
        if rising > 3 * max(at_bed[0] - start, 1):  # it was dropped to the bed, and read on a slow way up
            dips.append(np.arange(at_bed[0], min(at_bed[-1] + rising + 2, end)))
        else:
            dips.append(np.arange(start, at_bed[-1] + 1))
    return dips


def _excursions(depths_m: list[float], least_m: float) -> Iterator[tuple[int, int, int]]:
    """Yield the first row, the deepest and the end of each dip. One ends when it has come most of the way back up."""
    top = deepest = 0
    back: int | None = None
    for row, depth_m in enumerate(depths_m):
        reach_m = depths_m[deepest] - depths_m[top]
        if back is not None:
            if depth_m < depths_m[back]:
                back = row
            elif depth_m > depths_m[back] + 0.99 * least_m:
                yield top, deepest, back
                top, deepest, back = back, row, None
        elif depth_m >= depths_m[deepest]:
            deepest = row
        elif reach_m < least_m and depth_m <= depths_m[top]:
            top = deepest = row
        elif reach_m >= least_m and depth_m <= depths_m[top] + 0.3 * reach_m:
            back = row
    yield top, deepest, len(depths_m)
