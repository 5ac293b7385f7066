"""Typed readings: the slips that are queried, and the verdict on a cast whose meter was lowered by hand."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from boatctl.config.mission import Mission
from boatctl.crew.entries import TypedReading
from boatctl.devices.sonde import Reading
from boatctl.journal import records
from boatctl.journal.records import Flag, ProfileReading
from boatctl.runner.quality_checks import ALIVE_MG_L, gross_check

MOST_MG_L = 25.0
MOST_C = 40.0
UNDER_BED_M = 0.3
"""A cable that leans a little reads this much more than the water's depth."""

_METER_SD_MG_L = 0.1
_SURFACE_M = 1.5
# Above the mission's clearance. Marks are a metre apart, so the last one may lie up to a metre short.
NEAR_BED_M, LAST_MARK_M = 0.5, 1.0


def queries(readings: Sequence[TypedReading], water_depth_m: float | None) -> list[str]:
    """Return a question about each value that looks like a slip of the finger."""
    ordered = sorted(readings, key=lambda reading: reading.depth_m)
    found = [
        f"At {reading.depth_m:g} m: {query}"
        for index, reading in enumerate(ordered)
        for query in _doubts(reading, ordered[:index], ordered[index + 1 : index + 2], water_depth_m)
    ]
    if ordered[0].depth_m <= _SURFACE_M < ordered[-1].depth_m and max(r.do_mg_l for r in ordered) < ALIVE_MG_L:
        found.append("There is no oxygen even at the surface. Is the meter working?")
    return found[:10]


def _doubts(
    reading: TypedReading, above: Sequence[TypedReading], below: Sequence[TypedReading], water_depth_m: float | None
) -> Iterator[str]:
    do_mg_l, beside = reading.do_mg_l, [other.do_mg_l for other in (*above[-1:], *below)]
    if water_depth_m is not None and reading.depth_m > water_depth_m + UNDER_BED_M:
        yield f"that is under the bed, which is at {water_depth_m:g} m."
    if do_mg_l > MOST_MG_L:
        yield f"{do_mg_l:g} mg/L is more than lake water holds. Is it {do_mg_l / 10:g}, or a percentage?"
    elif gross_check(Reading(do_mg_l)):
        yield f"{do_mg_l:g} mg/L is further below zero than a meter should read."
    elif above and do_mg_l >= max(10, max(beside) + 3) and above[-1].do_mg_l < 0.85 * max(r.do_mg_l for r in above):
        yield f"{do_mg_l:g} mg/L is a leap, where oxygen was falling. Is it {do_mg_l / 10:g}?"
    elif above and below and min(beside) > 5 and 0.8 * min(beside) < 10 * do_mg_l < 1.2 * max(beside):
        yield f"{do_mg_l:g} mg/L is a tenth of the readings on both sides. Is it {do_mg_l * 10:g}?"
    if reading.temp_c is not None and not -3 <= reading.temp_c <= MOST_C:
        yield f"{reading.temp_c:g} °C is no temperature of a lake. Is it in Fahrenheit?"


def rebound(readings: Sequence[TypedReading]) -> str | None:
    """Return a doubt about a deepest reading that is far above the one before. It may be real, so it is only noted."""
    ordered = [reading.do_mg_l for reading in sorted(readings, key=lambda reading: reading.depth_m)]
    if len(ordered) < 2 or ordered[-1] < max(3 * ordered[-2], ordered[-2] + 1.5):
        return None
    return f"oxygen rises from {ordered[-2]:g} to {ordered[-1]:g} mg/L at the bottom"


def typed_profile(readings: Sequence[TypedReading], water_depth_m: float | None) -> list[ProfileReading]:
    """Return the readings from the top down, each with its flag. The deepest good one is the bottom reading."""
    rows = [_row(reading, water_depth_m) for reading in sorted(readings, key=lambda reading: reading.depth_m)]
    if good := [index for index, row in enumerate(rows) if row.flag is Flag.PASS]:
        rows[good[-1]] = rows[good[-1]].model_copy(update={"phase": "bottom"})
    return rows


def typed_readings(cast: records.Cast) -> list[TypedReading] | None:
    """Return a cast's readings as they were typed, or None if a sonde gave them."""
    if any(row.t_s for row in cast.readings):
        return None
    return [TypedReading.model_validate(row.model_dump()) for row in cast.readings]


def _row(reading: TypedReading, water_depth_m: float | None) -> ProfileReading:
    flag, note = Flag.PASS, ""
    if verdict := gross_check(Reading(reading.do_mg_l, reading.temp_c)):
        flag, note = verdict.flag, verdict.note
    elif water_depth_m is not None and reading.depth_m > water_depth_m + UNDER_BED_M:
        flag, note = Flag.SUSPECT, "deeper than the water"
    return ProfileReading(
        t_s=0.0,
        phase="lowering",
        depth_m=reading.depth_m,
        depth_from_line=True,
        do_mg_l=reading.do_mg_l,
        # A person waits for the meter to settle, so there is no lag to take out.
        do_corrected_mg_l=max(reading.do_mg_l, 0.0) if flag is Flag.PASS else None,
        temp_c=reading.temp_c,
        flag=flag,
        note=note,
    )


@dataclass(frozen=True)
class MeasuredProfile:
    """A profile and its deepest value, before that is held against the depth of the water."""

    readings: list[ProfileReading]
    do_mg_l: float | None
    sd_mg_l: float
    depth_m: float | None
    flag: Flag = Flag.PASS
    note: str = ""


def measure_typed(readings: Sequence[TypedReading], water_depth_m: float | None) -> MeasuredProfile:
    rows = typed_profile(readings, water_depth_m)
    for row in rows:
        if row.phase == "bottom":
            return MeasuredProfile(rows, row.do_corrected_mg_l, _METER_SD_MG_L, row.depth_m)
    return MeasuredProfile(rows, None, 0.0, None, Flag.FAIL, f"No reading can be used: {rows[-1].note}.")


def judged(cast: records.Cast, measurement: MeasuredProfile, mission: Mission) -> records.Cast:
    """Return the cast with these readings and its verdict. One that stopped short of the bed cannot clear it."""
    do_mg_l, flag, note = measurement.do_mg_l, measurement.flag, measurement.note
    hypoxic, short = None, None
    if flag is Flag.PASS and do_mg_l is not None:
        hypoxic = do_mg_l < mission.hypoxia.below_mg_l
        if short := _shortfall(measurement, cast.water_depth_m, mission):
            hypoxic, flag, note = hypoxic or None, Flag.SUSPECT, short
    return cast.model_copy(
        update={
            "readings": measurement.readings,
            "bottom_do_mg_l": do_mg_l,
            "bottom_sd_mg_l": measurement.sd_mg_l,
            "sonde_depth_m": measurement.depth_m,
            "hypoxic": hypoxic,
            "flag": flag,
            "note": note,
            "short_of_bed": short is not None,
        }
    )


def _shortfall(measurement: MeasuredProfile, water_depth_m: float | None, mission: Mission) -> str | None:
    """Return why the deepest reading does not stand for the water at the bed, if it does not."""
    if water_depth_m is None or measurement.depth_m is None or measurement.do_mg_l is None:
        return "The depth of the water was not given, so the meter may not have reached the bed."
    gap_m = water_depth_m - measurement.depth_m
    short_m = round(gap_m - mission.cast.clearance_m, 3)
    threshold_mg_l = mission.hypoxia.below_mg_l
    may_cross = measurement.do_mg_l >= threshold_mg_l > measurement.do_mg_l - short_m * _fall_per_m(measurement)
    if short_m <= NEAR_BED_M or (short_m <= LAST_MARK_M and not may_cross):
        return None
    return f"The deepest reading is {gap_m:.1f} m above the bed."


def _fall_per_m(measurement: MeasuredProfile) -> float:
    """Return how fast oxygen was falling just above the deepest reading: infinitely, if nothing shows that."""
    assert measurement.depth_m is not None
    assert measurement.do_mg_l is not None
    for row in reversed(measurement.readings):
        if row.depth_m is None or row.do_corrected_mg_l is None:
            continue
        if 0.4 <= (rise_m := measurement.depth_m - row.depth_m) <= 2.1:
            return (row.do_corrected_mg_l - measurement.do_mg_l) / rise_m
    return math.inf
