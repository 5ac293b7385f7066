"""A workbook for the US EPA's Water Quality Exchange (WQX): Projects, Locations and Results."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, tzinfo
from pathlib import Path

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter

from boatctl.errors import InputError
from boatctl.journal.records import Cast
from boatctl.results.monitoring import station_name
from boatctl.results.profiles import CastProfile, cast_profiles
from boatctl.results.run_results import RunResults
from boatctl.results.tables import Row

# Hours from UTC. An abbreviation alone will not do: China's CST is not Chicago's.
_ZONES = {"AST": -4, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONES |= {"AKST": -9, "AKDT": -8}
_ID_PART_LENGTH = 16
_SIMULATED = "SIMULATED: from a dry run, and not measured in a lake."


def write_wqx(path: Path, results: RunResults) -> list[str]:
    profiles = cast_profiles(results)
    if not profiles:
        raise InputError("This run has no good readings with depths, so there is nothing to send to WQX.")
    if any(profile.cast.time_known == "none" for profile in profiles):
        raise InputError("WQX needs the date of every cast, and the file that this map was made from gave none.")
    tables = _Tables(results)
    locations = {tables.location_id(profile.cast): tables.location(profile.cast) for profile in profiles}
    book = Workbook(write_only=True)
    _add_sheet(book, "Projects", [tables.project()])
    _add_sheet(book, "Locations", list(locations.values()))
    _add_sheet(book, "Results", [row for profile in profiles for row in tables.results(profile)])
    book.save(path)

    notes = ["No upload of such a file to WQX has been tried. Check its identifiers against your organisation's."]
    report = results.site.mission.report
    if missing := [f"report.{key}" for key in ("project", "lake_id") if not getattr(report, key)]:
        notes.append(f"The mission had no {' or '.join(missing)}, so its name stands in.")
    if left_out := len(results.run_state.casts) - len(profiles):
        notes.append(f"Casts with no good readings are left out: {left_out}.")
    return [f"{_SIMULATED} Do not upload it.", *notes] if results.run_state.start.simulated else notes


class _Tables:
    def __init__(self, results: RunResults) -> None:
        self._mission = mission = results.site.mission
        self._simulated = results.run_state.start.simulated
        self._project_id = mission.report.project or mission.name
        self._lake_id = _identifier(mission.report.lake_id or mission.name) or "LAKE"
        self._names = {cast.number: station_name(cast, results.run_state) for cast in results.run_state.casts}
        self._namesakes = Counter(_identifier(name or "") for name in set(self._names.values()))

    def project(self) -> Row:
        description = f"Dissolved-oxygen survey of {self._mission.name}."
        return {
            "Project ID": self._project_id,
            "Project Name": self._project_id,
            "Project Description": f"{_SIMULATED} {description}" if self._simulated else description,
        }

    def location_id(self, cast: Cast) -> str:
        """A named station keeps its identifier from one survey to the next. Any other is used once."""
        name = _identifier(self._names[cast.number] or "")
        if name and self._namesakes[name] == 1:
            return f"{self._lake_id}-{name}"
        return f"{self._lake_id}-{self._time(cast):%y%m%d%H%M}-{cast.number}"

    def location(self, cast: Cast) -> Row:
        place = cast.station if self._names[cast.number] else cast
        name = self._names[cast.number] or f"cast {cast.number}"
        return {
            "Monitoring Location ID": self.location_id(cast),
            "Monitoring Location Name": f"{'SIMULATED ' * self._simulated}{self._mission.name}, {name}",
            "Monitoring Location Type": "Lake",
            "Monitoring Location Latitude (DD.DDDD)": round(place.lat, 6),
            "Monitoring Location Longitude (-DDD.DDDD)": round(place.lon, 6),
            "Monitoring Location Horizontal Collection Method": "GPS-Unspecified",
            "Monitoring Location Horizontal Coordinate Reference System": "WGS84",
        }

    def results(self, profile: CastProfile) -> Iterator[Row]:
        cast, time = profile.cast, self._time(profile.cast)
        comment = " ".join(filter(None, (_SIMULATED * self._simulated, cast.note, cast.remark)))
        for depth_m, do_mg_l, temp_c in zip(profile.depth_m, profile.do_mg_l, profile.temp_c, strict=True):
            activity: Row = {
                "Project ID": self._project_id,
                "Monitoring Location ID": self.location_id(cast),
                "Activity ID": f"{self._lake_id}:{time:%Y%m%d:%H%M}:{cast.number}:{depth_m:.3f}",
                "Activity Type": "Field Msr/Obs",
                "Activity Media Name": "Water",
                "Activity Start Date": f"{time:%Y-%m-%d}",
                "Activity Start Time": f"{time:%H:%M:%S}" if cast.time_known == "time" else None,
                "Activity Start Time Zone": time.tzname() if cast.time_known == "time" else None,
                "Activity Depth/Height Measure": round(float(depth_m), 2),
                "Activity Depth/Height Unit": "m",
            }
            values = (("Dissolved oxygen (DO)", do_mg_l, "mg/L"), ("Temperature, water", temp_c, "deg C"))
            for name, value, unit in values:
                if math.isfinite(value):
                    yield activity | {
                        "Characteristic Name": name,
                        "Result Value": round(float(value), 2),
                        "Result Unit": unit,
                        "Result Measure Qualifier": None,
                        "Result Status ID": "Final",
                        "Result Value Type": "Actual",
                        "Result Comment": comment or None,
                    }

    def _time(self, cast: Cast) -> datetime:
        zone = self._mission.report.zone
        return _in_known_zone(cast.time, zone) if cast.time_known == "time" else cast.time.astimezone(zone)


def _in_known_zone(time: datetime, zone: tzinfo) -> datetime:
    local = time.astimezone(zone)
    offset = local.utcoffset()
    known = offset is not None and _ZONES.get(local.tzname() or "") == offset.total_seconds() / 3600
    return local if known else time.astimezone(UTC)


def _identifier(text: str) -> str:
    return "-".join(re.findall(r"[A-Za-z0-9_.]+", text))[:_ID_PART_LENGTH].rstrip("-")


def _add_sheet(book: Workbook, title: str, rows: Sequence[Row]) -> None:
    sheet = book.create_sheet(title)

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        text.data_type = "s"  # or text that starts with = would be a formula
        return text

    for number, (name, value) in enumerate(rows[0].items(), 1):
        sheet.column_dimensions[get_column_letter(number)].width = min(max(len(name), len(str(value))) + 2, 60)
    sheet.freeze_panes = "A2"
    sheet.append(list(rows[0]))
    for row in rows:
        sheet.append([cell(value) for value in row.values()])
