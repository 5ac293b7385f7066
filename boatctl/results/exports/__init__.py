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


_FORMATS = {
    "csv": _Format(".csv", "tables:write_casts"),
    "geojson": _Format(".geojson", "layers:write_features", ("json",)),
    "kml": _Format(".kml", "exports.kml:write_kml", ("googleearth",)),
    "gpkg": _Format(".gpkg", "exports.geopackage:write_geopackage", ("geopackage",)),
    "netcdf": _Format(".nc", "exports.netcdf:write_netcdf", ("nc", "nc4", "netcdf4", "cf", "cfnetcdf")),
    "plan": _Format(".plan", "exports.qgc:write_plan", ("qgc", "qgcplan", "qgroundcontrol")),
}
_IRREPLACEABLE = (JOURNAL_NAME, "telemetry.tlog", "simulation.json")


def export(results: RunResults, format_name: str | None, out: str | None = None) -> tuple[Path, list[str]]:
    """Write one file, and return it with notes for the user. With no format, the suffix of `out` gives it."""
    chosen = _format(format_name or Path(out or "").suffix)
    path, default_name = Path(out or results.folder), f"survey{chosen.suffix}"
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
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(made, draft)
    except WriteError as error:
        raise InputError(f"{error} Or give another place with --out.") from None
    return path, notes


def _format(name: str) -> _Format:
    wanted = "".join(filter(str.isalnum, name.lower()))
    for key, known in _FORMATS.items():
        if wanted == key or wanted in known.synonyms:
            return known
    problem = f"There is no export format {name!r}." if name else "No format was given."
    raise InputError(f"{problem} Use --format with one of: {', '.join(_FORMATS)}.")
