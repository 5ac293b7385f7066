"""Casts and readings as rows, and rows as CSV."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path

from boatctl.journal.records import Cast
from boatctl.results.run_results import RunResults

Value = str | int | float | bool | None
Row = dict[str, Value]
Columns = Mapping[str, type]

CAST_COLUMNS: Columns = {
    "cast": int,
    "time": str,
    "lat": float,
    "lon": float,
    "water_depth_m": float,
    "bottom_do_mg_l": float,
    "hypoxic": bool,
    "flag": int,
}
CAST_DETAIL_COLUMNS: Columns = {
    **CAST_COLUMNS,
    "depth_source": str,
    "station": str,
    "note": str,
    "survey": str,
    "simulated": bool,
    "remark": str,
}
READING_COLUMNS: Columns = {
    "cast": int,
    "time": str,
    "lat": float,
    "lon": float,
    "phase": str,
    "depth_m": float,
    "depth_from_line": bool,
    "line_out_m": float,
    "do_mg_l": float,
    "do_corrected_mg_l": float,
    "saturation_pct": float,
    "temp_c": float,
    "flag": int,
    "note": str,
}

# A spreadsheet runs a cell that starts so. One set to semicolons starts a new cell after each, whatever the quotes.
_FORMULA = re.compile(r'(^\s*|[;\t\r\n]"*)(?=[=+\-@])')


def cast_rows(results: RunResults) -> Iterator[Row]:
    for cast in results.run_state.casts:
        yield {
            **_where(cast),
            "time": iso_utc(cast.time),
            "water_depth_m": _rounded(cast.water_depth_m),
            "bottom_do_mg_l": _rounded(cast.bottom_do_mg_l),
            "hypoxic": cast.hypoxic,
            "flag": int(cast.flag),
            "depth_source": cast.depth_source,
            "station": cast.station.label,
            "note": cast.note,
            "survey": results.site.mission.name,
            "simulated": results.run_state.start.simulated,
            "remark": cast.remark,
        }


def reading_rows(results: RunResults) -> Iterator[Row]:
    for cast, readings in results.profiles():
        where = _where(cast)
        for reading in readings:
            yield {
                **where,
                "time": iso_utc(cast.time + timedelta(seconds=reading.t_s), "milliseconds"),
                "phase": reading.phase,
                "depth_m": _rounded(reading.depth_m),
                "depth_from_line": reading.depth_from_line,
                "line_out_m": _rounded(reading.line_out_m),
                "do_mg_l": _rounded(reading.do_mg_l),
                "do_corrected_mg_l": _rounded(reading.do_corrected_mg_l),
                "saturation_pct": _rounded(reading.saturation_pct),
                "temp_c": _rounded(reading.temp_c),
                "flag": int(reading.flag),
                "note": reading.note,
            }


def write_csv(path: Path, columns: Columns, rows: Iterable[Row], encoding: str = "utf-8") -> None:
    with path.open("w", encoding=encoding, newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(columns)
        writer.writerows([_cell(row[name]) for name in columns] for row in rows)


def iso_utc(time: datetime, timespec: str = "seconds") -> str:
    return time.astimezone(UTC).isoformat(timespec=timespec).replace("+00:00", "Z")


def _where(cast: Cast) -> Row:
    return {"cast": cast.number, "lat": round(cast.lat, 7), "lon": round(cast.lon, 7)}


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 4)


def _cell(value: Value) -> Value:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", value)
    return value


def write_casts(path: Path, results: RunResults) -> None:
    rows = list(cast_rows(results))
    # Excel takes a file for UTF-8 only if it has a byte-order mark, which trips other readers: so only when needed.
    plain = all(str(value).isascii() for row in rows for value in row.values())
    write_csv(path, CAST_DETAIL_COLUMNS, rows, "utf-8" if plain else "utf-8-sig")
