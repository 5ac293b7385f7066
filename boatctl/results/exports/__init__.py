"""A run in the formats of other programs."""

import importlib
import os
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from boatctl.errors import InputError
from boatctl.files import WriteError, replacing
from boatctl.journal.file import JOURNAL_NAME
from boatctl.results.run_results import RunResults


@dataclass(frozen=True, slots=True)
class _Format:
    suffix: str
    writer: str
    """Module and function. Imported when asked for, since some bring heavy or optional libraries."""
    synonyms: tuple[str, ...] = ()
    stem: str = "survey"


_FORMATS = {
    "csv": _Format(".csv", "tables:write_casts"),
    "geojson": _Format(".geojson", "layers:write_features", ("json",)),
    "kml": _Format(".kml", "exports.kml:write_kml", ("googleearth",)),
    "gpkg": _Format(".gpkg", "exports.geopackage:write_geopackage", ("geopackage",)),
    "netcdf": _Format(".nc", "exports.netcdf:write_netcdf", ("nc", "nc4", "netcdf4", "cf", "cfnetcdf")),
    "plan": _Format(".plan", "exports.qgc:write_plan", ("qgc", "qgcplan", "qgroundcontrol")),
    "wqx": _Format(".xlsx", "exports.wqx:write_wqx", ("waterqualityexchange",)),
    "rlakeanalyzer": _Format(".wtr", "exports.lake_analyzer:write_lake_analyzer", ("wtr", "rla", "lakeanalyzer")),
    "chart": _Format(".tif", "exports.chart:write_chart", ("tif", "tiff", "geotiff", "bathymetry"), stem="chart"),
}
_IRREPLACEABLE = (JOURNAL_NAME, "telemetry.tlog", "simulation.json")


def export(results: RunResults, format_name: str | None, out: str | None = None) -> tuple[list[Path], list[str]]:
    """Write a format's files, and return them with notes for the user. With no format, `out`'s suffix gives it."""
    chosen = _format(format_name or Path(out or "").suffix)
    path, default_name = Path(out or results.folder), chosen.stem + chosen.suffix
    if not out or out.endswith(("/", os.sep)) or path.is_dir():
        path /= default_name
    if path.name.lower() in _IRREPLACEABLE:
        raise InputError(f"{path} is the name of a run's own record, which cannot be made again. Choose another.")
    module, function = chosen.writer.split(":")
    write = getattr(importlib.import_module(f"boatctl.results.{module}"), function)
    try:
        # Made aside and then copied: GDAL and HDF5 misread some paths, and give no cause when one cannot be written.
        with replacing(path) as draft, tempfile.TemporaryDirectory() as scratch:
            made = Path(scratch, default_name)
            notes = write(made, results) or []
            beside = {
                path.with_name(path.stem + other.name.removeprefix(chosen.stem)): other
                for other in sorted(Path(scratch).iterdir())
                if other != made
            }
            if path in beside:
                raise InputError(
                    f"{path.name} is the name of another of this format's files. End it in {chosen.suffix}."
                )
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(made, draft)
            for place, other in beside.items():
                with replacing(place) as other_draft:
                    shutil.copyfile(other, other_draft)
    except WriteError as error:
        raise InputError(f"{error} Or give another place with --out.") from None
    return [path, *beside], notes


def _format(name: str) -> _Format:
    wanted = "".join(filter(str.isalnum, name.lower()))
    for key, known in _FORMATS.items():
        if wanted == key or wanted in known.synonyms:
            return known
    problem = f"There is no export format {name!r}." if name else "No format was given."
    raise InputError(f"{problem} Use --format with one of: {', '.join(_FORMATS)}.")
