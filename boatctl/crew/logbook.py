"""A crew's entries, checked and written to the journal. None is written twice, and none is written over."""

import math
from datetime import timedelta
from pathlib import Path

import shapely

from boatctl import units
from boatctl.crew import readings
from boatctl.crew.advice import chart_depth_m
from boatctl.crew.entries import (
    AirReading,
    CastHeading,
    ConflictError,
    Correction,
    EntryError,
    Note,
    QueryError,
    Receipt,
    TypedCast,
    UnsavedError,
    Withdrawal,
)
from boatctl.crew.pace import learn_pace
from boatctl.crew.readings import MeasuredProfile
from boatctl.journal import records
from boatctl.journal.file import read_journal
from boatctl.runner.recorder import Recorder

# Outlines and phones both err, so a cast a little ashore passes, and one further ashore if the crew insists.
_ASHORE_M, _FAR_ASHORE_M = 15.0, 200.0
_SAME_PLACE_M = 25.0
CHART_FACTOR, CHART_SLACK_M = 1.5, 2.0


def read_casts(folder: Path) -> dict[int, records.Cast]:
    """Return a run's casts by number, with their readings and as they now stand."""
    versions = (each.cast if isinstance(each, records.Amendment) else each for each in read_journal(folder))
    return {cast.number: cast for cast in versions if isinstance(cast, records.Cast)}


class Logbook:
    """Each method raises EntryError, with the reason, for what it will not write."""

    def __init__(self, recorder: Recorder, folder: Path) -> None:
        self._recorder = recorder
        self._run_state = recorder.run_state
        self._casts = read_casts(folder)
        """Each with its readings, which the run's state does not keep."""

    def receipt(self, entry_id: str, *, repeated: bool = False) -> Receipt:
        if fault := self._recorder.fault:
            raise UnsavedError(f"{fault} Free some space on the laptop, then resume.")
        number = self._run_state.entry_ids[entry_id]
        cast = None if number is None else self._run_state.casts[number - 1]
        return Receipt(repeated=repeated, cast=cast, warnings=self._warnings(cast) if cast else [])

    def check(self, heading: CastHeading) -> None:
        """Query a cast's slips before any of it is written."""
        queries = self._position_queries(heading.lat, heading.lon)
        if isinstance(heading, TypedCast):
            queries += readings.queries(heading.readings, heading.water_depth_m)
        if queries and not heading.confirmed:
            raise QueryError(queries)

    def add_cast(
        self,
        heading: CastHeading,
        station: records.StationRecord,
        measurement: MeasuredProfile,
        sounder_m: float | None,
        duration_s: float,
        age_s: float = 0.0,
    ) -> records.Cast:
        """`sounder_m` is the sounder's depth at this place, which counts if the crew gave none."""
        recorder, typed_m = self._recorder, heading.water_depth_m
        duration_s = min(duration_s, recorder.t_s)
        blank = records.Cast(
            t_s=recorder.t_s,
            number=len(self._run_state.casts) + 1,
            time=recorder.time - timedelta(seconds=round(age_s + duration_s)),
            duration_s=round(duration_s, 2),
            station=station,
            lat=round(heading.lat, 7),
            lon=round(heading.lon, 7),
            water_depth_m=typed_m or sounder_m,
            depth_source="typed" if typed_m else "sounder" if sounder_m else None,
            bottom_do_mg_l=None,
            hypoxic=None,
            flag=records.Flag.NOT_EVALUATED,
            entry_id=heading.id,
            remark=heading.note,
        )
        cast = self._casts[blank.number] = readings.judged(blank, measurement, self._run_state.site.mission)
        recorder.announce(cast)
        for warning in self._warnings(cast):
            recorder.event("warning", warning)
        rehearsal = self._run_state.start.scenario is not None  # typing at a desk says nothing of a cast's time
        if not rehearsal and (pace := learn_pace(self._run_state.site, self._run_state.casts)):
            recorder.write(records.CrewPace(t_s=recorder.t_s, speed_mps=pace.speed_mps, cast_s=pace.cast_s))
        return cast

    def correct(self, correction: Correction) -> None:
        """A correction of a withdrawn cast brings it back."""
        cast = self._cast(correction.number)
        changes = {"lat": correction.lat, "lon": correction.lon, "remark": correction.note}
        if correction.water_depth_m not in (None, cast.water_depth_m):
            changes |= {"water_depth_m": correction.water_depth_m, "depth_source": "typed"}
        cast = cast.model_copy(update={key: value for key, value in changes.items() if value is not None})
        typed = correction.readings or readings.typed_readings(cast)
        queries = self._position_queries(cast.lat, cast.lon) + (
            readings.queries(typed, cast.water_depth_m) if typed else []
        )
        if queries and not correction.confirmed:
            raise QueryError(queries)
        if typed:
            measurement = readings.measure_typed(typed, cast.water_depth_m)
        elif self._is_withdrawn(cast.number):
            raise ConflictError(f"Cast {cast.number} was withdrawn. To bring it back, give its readings.")
        else:
            flag, note = (records.Flag.PASS, "") if cast.short_of_bed else (cast.flag, cast.note)
            depth_m = cast.sonde_depth_m
            measurement = MeasuredProfile(cast.readings, cast.bottom_do_mg_l, cast.bottom_sd_mg_l, depth_m, flag, note)
        self._amend(correction, readings.judged(cast, measurement, self._run_state.site.mission))

    def withdraw(self, withdrawal: Withdrawal) -> None:
        cast, note = self._cast(withdrawal.number), "Withdrawn by the crew."
        failed = {"flag": records.Flag.FAIL, "note": note}
        rows = [row.model_copy(update=failed | {"do_corrected_mg_l": None}) for row in cast.readings]
        void = MeasuredProfile(rows, None, 0.0, None, records.Flag.FAIL, note)
        self._amend(withdrawal, readings.judged(cast, void, self._run_state.site.mission))

    def add_note(self, note: Note) -> None:
        self._recorder.announce(records.Remark(t_s=self._recorder.t_s, entry_id=note.id, text=note.text))

    def add_air_reading(self, air: AirReading) -> None:
        when = air.when or ("after" if self._run_state.casts else "before")
        t_s = self._recorder.t_s
        self._recorder.announce(
            records.AirCheck(t_s=t_s, when=when, saturation_pct=air.saturation_pct, typed=True, entry_id=air.id)
        )

    def is_here(self, heading: CastHeading) -> bool:
        """Whether the cast was made where the boat now is."""
        point = self._run_state.site.lake.frame.to_local(heading.lat, heading.lon)
        return math.dist(point, self._run_state.position) <= _SAME_PLACE_M

    def _amend(self, entry: Correction | Withdrawal, cast: records.Cast) -> None:
        self._casts[cast.number] = cast
        withdrawn, t_s = isinstance(entry, Withdrawal), self._recorder.t_s
        self._recorder.announce(
            records.Amendment(t_s=t_s, entry_id=entry.id, cast=cast, withdrawn=withdrawn, reason=entry.reason)
        )

    def _cast(self, number: int) -> records.Cast:
        if number not in self._casts:
            raise EntryError(f"There is no cast {number}: the run has {units.count(len(self._casts), 'cast')}.")
        return self._casts[number]

    def _is_withdrawn(self, number: int) -> bool:
        return number in self._run_state.amendments and self._run_state.amendments[number].withdrawn

    def _position_queries(self, lat: float, lon: float) -> list[str]:
        lake = self._run_state.site.lake
        point = lake.frame.to_local(lat, lon)
        ashore_m = lake.water.distance(shapely.Point(point)) if math.isfinite(sum(point)) else math.inf
        if ashore_m > _FAR_ASHORE_M:
            raise EntryError(f"{lat:.5f}, {lon:.5f} is not on this lake. Check the signs, and which is the latitude.")
        return [f"That position is {ashore_m:.0f} m from the water."] if ashore_m > _ASHORE_M else []

    def _warnings(self, cast: records.Cast) -> list[str]:
        """Return what is odd but may well be true: it is taken, and pointed out."""
        site, depth_m = self._run_state.site, cast.water_depth_m
        charted_m = chart_depth_m(site, site.lake.frame.to_local(cast.lat, cast.lon))
        doubts = [readings.rebound(readings.typed_readings(self._casts[cast.number]) or ())]
        if depth_m is not None and charted_m is not None and _differs_from_chart(depth_m, charted_m):
            doubts.append(f"the water is {depth_m:g} m deep, where the chart has {charted_m:g} m")
        if self._is_withdrawn(cast.number):
            return []
        return [f"In cast {cast.number} {doubt}. If that is a slip, correct it." for doubt in doubts if doubt]


def _differs_from_chart(depth_m: float, charted_m: float) -> bool:
    return max(depth_m, charted_m) > CHART_FACTOR * min(depth_m, charted_m) + CHART_SLACK_M
