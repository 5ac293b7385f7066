"""Slips, verdicts, suggested depths and pace."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from boatctl.crew.advice import depths_to_read
from boatctl.crew.entries import TypedReading
from boatctl.crew.pace import learn_pace
from boatctl.crew.readings import judged, measure_typed, queries
from boatctl.journal import records
from boatctl.mapping.evidence import Station, Visit
from tests.planning.lakes import FRAME, site_of

SITE = site_of()


def typed(rows):
    return [TypedReading(**dict(zip(("depth_m", "do_mg_l", "temp_c"), row, strict=False))) for row in rows]


def cast_at(x=0.0, began_s=0.0, duration_s=0.0, water_m=10.0):
    place = FRAME.to_geo((x, 0))._asdict()
    time = datetime(2026, 8, 1, tzinfo=UTC) + timedelta(seconds=began_s)
    blank = {"t_s": 0, "number": 1, "depth_source": "typed", "bottom_do_mg_l": None, "hypoxic": None, "flag": 2}
    return records.Cast(time=time, duration_s=duration_s, station=place, water_depth_m=water_m, **place, **blank)


@pytest.mark.parametrize(
    ("rows", "query"),
    [
        ([(1, 85)], "Is it 8.5"),
        ([(1, 8.6), (8, 6.1), (9.5, 13)], "Is it 1.3"),
        ([(1, 8.6), (2, 0.85), (3, 8.4)], "Is it 8.5"),
        ([(12, 1.0)], "under the bed"),
        ([(1, -3)], "below zero"),
        ([(1, 8.5, 68)], "Fahrenheit"),
        ([(1, 0), (9.5, 0)], "meter working"),
    ],
)
def test_slips_are_queried(rows, query):
    assert query in " ".join(queries(typed(rows), 10))


@pytest.mark.parametrize(
    "rows",
    [
        [(1, 9.0), (6, 16.5), (8, 3.0), (9.5, 0.0)],  # a bloom in the metalimnion
        [(1, 8.0), (5, 1.2), (7, 4.5), (9.5, 0.3)],  # a minimum there
        [(9, 8.2), (10, -0.1)],  # a sharp oxycline, a reading on the bed, and a zero that is a little out
    ],
)
def test_real_shapes_are_not(rows):
    assert queries(typed(rows), 10) == []


@pytest.mark.parametrize(
    ("rows", "water_m", "hypoxic", "short"),
    [
        ([(1, 8), (9.5, 7)], 10, False, False),
        ([(1, 8), (9, 1.9)], 10, True, False),
        ([(8, 8), (9, 7.9)], 10.4, False, False),  # the last whole metre, in water that is not changing
        ([(8, 8), (9, 4)], 10.4, None, True),  # the same in an oxycline
        ([(9, 8)], 10.4, None, True),
        ([(1, 8), (6, 8)], 10, None, True),
        ([(1, 8), (6, 1)], 10, True, True),
        ([(1, 8), (9.5, 7)], None, None, True),
        ([(1, 8), (9.5, 85)], 10, None, True),
        ([(9.5, 85)], 10, None, False),
    ],
)
def test_only_a_reading_near_the_bed_clears_it(rows, water_m, hypoxic, short):
    cast = judged(cast_at(water_m=water_m), measure_typed(typed(rows), water_m), SITE.mission)
    assert (cast.hypoxic, cast.short_of_bed) == (hypoxic, short)
    assert (cast.flag == records.Flag.PASS) == (hypoxic is not None and not short)


def test_the_suggested_depths_bracket_the_last_crossing():
    profile = np.array([(1, 8.6), (3, 1.5), (5, 7.0), (12, 3.0), (13, 0.5), (15, 0.0)])  # 2 mg/L at 12.4 m, for good
    visit = Visit(Station((0, 0)), (0, 0), hypoxic=True, profile=profile)
    assert depths_to_read(SITE, [visit], (100, 0)) == (0.5, 11, 12, 13)


@pytest.mark.parametrize("timed", [True, False])
def test_the_pace_is_learnt_through_a_lunch_break(timed):
    casts, now_s, x = [], 0.0, 0
    for index, to_x in enumerate([-400, 450, 400, -300, -200, 480, 0, 60, -480, 300]):
        now_s += abs(to_x - x) / 4.0 + 2700 * (index == 5) + 420
        casts.append(cast_at(x := to_x, now_s - 420 * timed, 420 * timed))
    pace = learn_pace(SITE, casts)
    assert (pace.speed_mps, pace.cast_s) == pytest.approx((4.0, 420), rel=0.25)


def test_casts_that_come_in_a_burst_teach_no_pace():
    assert learn_pace(SITE, [cast_at(x, began_s=x / 100) for x in (0, 200, 400)]) is None
