"""A run folder from casts that were already taken, with no boat: the work of `boatctl map`."""

import contextlib
import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from boatctl import __version__, units
from boatctl.config.mission import Mission
from boatctl.devices.wiring import checked_rig
from boatctl.errors import InputError
from boatctl.journal import records
from boatctl.journal.file import Journal, site_sha256
from boatctl.journal.state import RunState
from boatctl.lake import Array, LatLon, Site
from boatctl.mapping.estimate import Coverage
from boatctl.readers.cast_columns import CastSettings
from boatctl.readers.casts import CastFile, MeasuredCast, read_casts
from boatctl.readers.headings import METRES_PER
from boatctl.readers.site import read_site_without_boat
from boatctl.readers.stations import PLACES, StationIndex, read_places
from boatctl.readers.surveys import LONGEST_SURVEY, MeasuredSurvey
from boatctl.readers.table import Table

METER_SD_MG_L = 0.1
_SURFACE_M = 0.3
_NOON = dt.time(12)
_STATION_ROLES = ("latitude", "longitude", "station")


@dataclass(frozen=True, eq=False)
class CastsInLake:
    """The casts that lie in a mission's lake, and what the user should know of how they were read."""

    site: Site
    casts: list[MeasuredCast]
    understood: list[str]
    notes: list[str]


def gather_casts(
    mission: Mission, paths: Sequence[Path], settings: CastSettings, stations: Path | None, position: LatLon | None
) -> CastsInLake:
    """Read the files, give each cast a position, and keep those that are in the lake."""
    files = [read_casts(path, settings) for path in dict.fromkeys(paths)]
    notes = [note for file in files for note in file.notes]
    if doubts := [doubt for file in files for doubt in file.doubts]:
        raise InputError(doubts[0])
    casts = _positioned(mission, files, settings, stations, position, notes)
    given = LatLon(mission.launch.lat, mission.launch.lon)
    site = read_site_without_boat(mission, given if any(given) else casts[0].position)
    casts = _in_lake(site, casts, notes)
    for file in files:
        _check_assumed_units(site, file, casts, settings, notes)
    return CastsInLake(site, casts, [line for file in files for line in file.understood], notes)


def _positioned(
    mission: Mission,
    files: list[CastFile],
    settings: CastSettings,
    stations: Path | None,
    position: LatLon | None,
    notes: list[str],
) -> list[MeasuredCast]:
    casts = [cast for file in files for cast in file.casts]
    sheets = [t for file in files for t in file.other_tables if all(PLACES.find(r, t.header) for r in _STATION_ROLES)]
    sources: list[Path | Table] = [stations, *sheets] if stations else [*sheets]
    for source in sources:
        index = StationIndex()
        index.add_places(read_places(source, settings.crs, None, notes, bare_unit=settings.units.get("water_depth")))
        casts = index.complete(casts)
    index = StationIndex()
    for station in mission.survey.stations:
        index.add(station.name, LatLon(station.lat, station.lon))
    casts = index.complete(casts)
    lost = sorted({cast.station for cast in casts if cast.position is None})
    names = ", ".join(repr(name) for name in lost[:10] if name) + (", and more" if len(lost) > 10 else "")
    if position is not None:
        if len(lost) > 1:
            raise InputError(f"--position is for one station, and these have none: {names}. Use --stations FILE")
        return [replace(cast, position=cast.position or position) for cast in casts]
    placed = [cast for cast in casts if cast.position]
    cure = "Give a table of station,lat,lon with --stations FILE, or one station's place with --position LAT,LON"
    if not placed:
        raise InputError(f"No cast has a position{f' (stations {names})' if names else ''}. {cure}")
    if lost:
        count = units.count(len(casts) - len(placed), "cast")
        notes.append(f"{count} with no position left out{f', at {names}' if names else ''}. {cure}.")
    return placed


def is_at_lake(site: Site, xy: Array) -> np.ndarray:
    """Return which points are in the water, or so near it that the outline may be what is wrong."""
    water = site.lake.water
    finite = np.isfinite(xy).all(axis=1)
    near = shapely.dwithin(water, shapely.points(np.nan_to_num(xy, posinf=0, neginf=0)), _shore_error_m(site))
    return np.asarray(finite & near)


def _shore_error_m(site: Site) -> float:
    return max(30.0, math.sqrt(site.lake.water.area) / 50)


def _local(site: Site, casts: Sequence[MeasuredCast]) -> Array:
    return site.lake.frame.to_local_array([(cast.position or (0, 0))[::-1] for cast in casts])


def _in_lake(site: Site, casts: list[MeasuredCast], notes: list[str]) -> list[MeasuredCast]:
    inside = is_at_lake(site, _local(site, casts))
    if not inside.any():
        lat, lon = casts[0].position or (0, 0)
        slips = {"Latitude and longitude look swapped": (lat, lon), "West must be negative": (-lon, lat)}
        fits = is_at_lake(site, site.lake.frame.to_local_array(list(slips.values())))
        raise InputError(
            f"No cast is in the lake, which is at {site.lake.frame.origin}: the first is at {casts[0].position}"
            + "".join(f". {slip}" for slip, fit in zip(slips, fits, strict=True) if fit)
        )
    if not inside.all():
        first = casts[int(inside.argmin())]
        where = f"{first.path.name}:{first.line}, at {first.position}"
        notes.append(f"{units.count(int((~inside).sum()), 'cast')} outside the lake left out. The first: {where}.")
    casts = [cast for cast, is_inside in zip(casts, inside, strict=True) if is_inside]
    deep = [cast for cast in casts if not cast.depth_m[-1] < _SURFACE_M or (cast.water_depth_m or math.inf) < 2]
    if not deep:
        raise InputError(f"No reading in {casts[0].path} is below the surface, and the map is of the bottom water")
    if len(deep) < len(casts):
        notes.append(f"{units.count(len(casts) - len(deep), 'cast')} with readings only at the surface left out.")
    return deep


def _check_assumed_units(
    site: Site, file: CastFile, casts: list[MeasuredCast], settings: CastSettings, notes: list[str]
) -> None:
    """Depths with no unit are taken for metres only where the chart bears that out."""
    if "oxygen" in file.assumed:
        notes.append(f"{file.path.name} gives no unit for {file.assumed['oxygen']}, which was taken as mg/L.")
    own = [cast for cast in casts if str(cast.path).startswith(str(file.path))]
    for role in ("depth", "water_depth"):
        if role not in file.assumed or not own:
            continue
        given_m = np.array([(cast.depth_m[-1] if role == "depth" else cast.water_depth_m) or np.nan for cast in own])
        known_m = site.chart.depths_m(_local(site, own)) if site.chart else np.full(len(own), np.nan)
        if role == "depth" and "water_depth" not in file.assumed:
            known_m = np.array([cast.water_depth_m or charted for cast, charted in zip(own, known_m, strict=True)])
        elif role == "water_depth" and "depth" not in file.assumed and np.isnan(known_m).all():
            known_m = np.array([cast.depth_m[-1] for cast in own])
        ratios = given_m / np.maximum(known_m, 0.1)
        ratios = ratios[~np.isnan(ratios)]
        unclear = f"{file.path.name} does not say whether {file.assumed[role]} is in metres or feet"
        if not len(ratios) or not 0.6 < np.median(ratios) < 0.45 / METRES_PER["ft"]:
            raise InputError(f"{unclear}. Give it with {settings.keys.unit.format(role).replace('UNIT', 'm')}, or =ft")
        notes.append(f"{unclear}. It was taken as metres, which fits the depth of the water there.")


def check_survey(survey: MeasuredSurvey) -> None:
    if doubt := next((cast.doubt for cast in survey.casts if cast.doubt), None):
        raise InputError(doubt)


def write_journal(folder: Path, found: CastsInLake, survey: MeasuredSurvey) -> tuple[RunState, list[str]]:
    """Write one survey as a finished run. Return its state, and the notes that are about this survey alone."""
    found.site.earlier.check_real()
    casts = _cast_records(found.site, survey.casts)
    notes = list(_survey_notes(found.site, survey, casts))
    site = replace(found.site, file_notes=(*found.site.file_notes, *found.understood, *found.notes, *notes))
    # A report is sent to others, and so names no folder of this computer.
    for folder_name in {str(cast.path.parent) for cast in survey.casts} - {"."}:
        site = replace(site, file_notes=tuple(n.replace(str(Path(folder_name, "_"))[:-1], "") for n in site.file_notes))
    site_record = site.to_record()
    start = records.Start(
        t_s=0.0,
        version=__version__,
        time=casts[0].time,
        simulated=False,
        site=site_record,
        site_sha256=site_sha256(site_record),
        rig=checked_rig(None),
        choices={},
        guides=[],
        sources=list(dict.fromkeys(cast.path.name for cast in survey.casts)),
    )
    end_s = casts[-1].t_s
    progress = records.Progress(t_s=end_s, visits=len(casts), coverage=Coverage(1.0))
    end = records.End(t_s=end_s, status="complete", reason="The map was made from casts that were already taken.")
    written: list[records.Record] = [start, *casts, progress, end]
    run_state = RunState(start, site)
    with contextlib.closing(Journal(folder)) as journal:
        for record in written:
            journal.append(record)
            run_state.apply(record)
        journal.sync()
    return run_state, notes


def _survey_notes(site: Site, survey: MeasuredSurvey, casts: list[records.Cast]) -> Iterator[str]:
    if short := sum(cast.short_of_bed for cast in casts):
        yield f"{units.count(short, 'cast')} stopped well above the bed, and so cannot show that it has oxygen."
    if unknown := sum(cast.water_depth_m is None and not cast.short_of_bed for cast in casts):
        yield f"With no depth of water for {units.count(unknown, 'cast')}, the deepest reading was taken as the bottom."
    xy = _local(site, survey.casts)
    if ashore := int((~shapely.intersects_xy(site.lake.water, xy[:, 0], xy[:, 1])).sum()):
        yield f"{units.count(ashore, 'cast')} just outside the outline, or on an island, kept. Check the positions."
    if site.chart is not None:
        reached_m = np.array([cast.depth_m[-1] for cast in survey.casts])
        if below := int((reached_m > 1.5 * site.chart.depths_m(xy) + 2).sum()):
            yield f"{units.count(below, 'cast')} went far below the charted bed. Check the positions and the units."
    if not (dates := survey.dates):
        yield "The casts have no dates, so the results carry the day on which they were made."
    elif dates[-1] - dates[0] > LONGEST_SURVEY:
        yield f"This survey spans {(dates[-1] - dates[0]).days} days, in which a lake can change a great deal."
    if site.mission.report.time_zone is None and any(cast.clock and not cast.clock.tzinfo for cast in survey.casts):
        yield "The times have no zone, and were taken as UTC. Set report.time_zone in the mission if they are local."


def _cast_records(site: Site, casts: Sequence[MeasuredCast]) -> list[records.Cast]:
    zone, today = site.mission.report.zone, dt.date.today()
    usual_date = min((cast.date for cast in casts if cast.date), default=today)

    def moment(cast: MeasuredCast) -> dt.datetime:
        clock = cast.clock or _NOON
        return dt.datetime.combine(cast.date or usual_date, clock, clock.tzinfo or zone).astimezone(dt.UTC)

    casts = sorted(casts, key=moment)
    are_timed = all(cast.clock for cast in casts)
    charted_m = site.chart.depths_m(_local(site, casts)) if site.chart else np.full(len(casts), np.nan)
    deepest_m: dict[object, float] = {}
    for cast in casts:
        place = cast.station or cast.position
        deepest_m[place] = float(np.fmax(deepest_m.get(place, 0.0), cast.depth_m[-1]))
    found = []
    for number, (cast, chart_m) in enumerate(zip(casts, charted_m.tolist(), strict=True), 1):
        record = _cast_record(site.mission, cast, chart_m, deepest_m[cast.station or cast.position])
        t_s = (moment(cast) - moment(casts[0])).total_seconds() if are_timed else 0.0
        found.append(records.Cast(t_s=t_s, number=number, time=moment(cast), duration_s=0.0, **record))
    return found


def _cast_record(mission: Mission, cast: MeasuredCast, chart_m: float, deepest_m: float) -> dict[str, Any]:
    """Judge a cast by its deepest reading. `deepest_m` is the deepest that any cast went at its station."""
    assert cast.position is not None
    lat, lon = cast.position
    sonde_m, bottom_mg_l = _known(cast.depth_m[-1]), round(float(cast.do_mg_l[-1]), 4)
    water_m = cast.water_depth_m or _known(chart_m)
    source = "file" if cast.water_depth_m else "chart" if water_m is not None else None
    bed_m = deepest_m if water_m is None else water_m
    # Monitoring casts stop a metre or two above the bed, the more so from a ship. A chart errs besides.
    allowed_m = mission.cast.clearance_m + min(max(1.0, 0.15 * bed_m), 2.5) + (0 if source == "file" else 0.15 * bed_m)
    is_short = sonde_m is not None and bed_m - sonde_m > allowed_m
    is_hypoxic = bottom_mg_l < mission.hypoxia.below_mg_l
    levels = list(zip(cast.depth_m.tolist(), cast.do_mg_l.round(4).tolist(), cast.temp_c.tolist(), strict=True))
    return {
        "station": records.StationRecord(lat=lat, lon=lon, label=cast.station[:80]),
        "time_known": "none" if cast.date is None else "time" if cast.clock else "date",
        "lat": lat,
        "lon": lon,
        "water_depth_m": None if water_m is None else round(max(water_m, sonde_m or 0.0), 3),
        "depth_source": source,
        "bottom_do_mg_l": bottom_mg_l,
        "bottom_sd_mg_l": METER_SD_MG_L,
        "sonde_depth_m": sonde_m,
        "hypoxic": is_hypoxic or (None if is_short else False),
        "short_of_bed": is_short,
        "flag": records.Flag.SUSPECT if is_short else records.Flag.PASS,
        "note": f"The cast ends {bed_m - (sonde_m or 0):.1f} m above the bed." if is_short else "",
        "readings": [
            records.ProfileReading(
                t_s=0.0,
                phase="bottom" if count == len(levels) else "lowering",
                depth_m=_known(depth_m),
                do_mg_l=do_mg_l,
                do_corrected_mg_l=do_mg_l,
                temp_c=_known(temp_c),
                flag=records.Flag.PASS,
            )
            for count, (depth_m, do_mg_l, temp_c) in enumerate(levels, 1)
        ],
    }


def _known(value: float) -> float | None:
    return None if math.isnan(value) else round(float(value), 4)
