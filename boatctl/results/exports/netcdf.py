"""The profiles as CF NetCDF: a contiguous ragged array, as in appendix H of the conventions."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

import numpy as np

from boatctl import __version__
from boatctl.errors import InputError
from boatctl.journal.records import Flag, ProfileReading
from boatctl.results import wording
from boatctl.results.run_results import RunResults
from boatctl.results.tables import iso_utc

_PHASES = get_args(ProfileReading.model_fields["phase"].annotation)
_OXYGEN = {"standard_name": "mass_concentration_of_oxygen_in_sea_water", "units": "mg L-1"}
_AT_PROFILE = {"coordinates": "time lat lon"}
_AT_DEPTH = {"coordinates": "time lat lon depth"}
_FLAGGED = {**_AT_DEPTH, "ancillary_variables": "flag"}
_BATCH_ROWS = 10_000
_MISSING = {"f4": -9999.0, "i1": -1}


def _flags(values: Sequence[int], meanings: Sequence[str]) -> dict[str, object]:
    return {"flag_values": np.array(values, dtype=np.int8), "flag_meanings": " ".join(meanings)}


_QARTOD = {"standard_name": "aggregate_quality_flag", **_flags(list(Flag), [flag.name.lower() for flag in Flag])}

# Name: type, long name, other attributes. Those with coordinates may have missing values.
_Variables = dict[str, tuple[str, str, dict[str, Any]]]
_PER_PROFILE: _Variables = {
    "cast": ("i4", "cast number", {"cf_role": "profile_id"}),
    "time": (
        "f8",
        "time at which the lowering began",
        {"standard_name": "time", "units": "seconds since 1970-01-01 00:00:00", "calendar": "standard", "axis": "T"},
    ),
    "lat": ("f8", "latitude", {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"}),
    "lon": ("f8", "longitude", {"standard_name": "longitude", "units": "degrees_east", "axis": "X"}),
    "row_size": ("i4", "number of readings in the cast", {"sample_dimension": "obs"}),
    "water_depth": (
        "f4",
        "depth of the water",
        {"standard_name": "sea_floor_depth_below_sea_surface", "units": "m", **_AT_PROFILE},
    ),
    "bottom_oxygen": (
        "f4",
        "dissolved oxygen at the clearance above the bed",
        {"units": "mg L-1", "ancillary_variables": "cast_flag", **_AT_PROFILE},
    ),
    "hypoxic": ("i1", "whether the bottom was hypoxic", {**_flags([0, 1], ["not_hypoxic", "hypoxic"]), **_AT_PROFILE}),
    "cast_flag": ("i1", "QARTOD flag of the cast", _QARTOD),
}
_PER_READING: _Variables = {
    "depth": ("f4", "depth of the sonde", {"standard_name": "depth", "units": "m", "positive": "down", "axis": "Z"}),
    "elapsed": ("f4", "time since the lowering began", {"units": "s", **_AT_DEPTH}),
    "phase": ("i1", "phase of the cast", {**_flags(range(len(_PHASES)), _PHASES), **_AT_DEPTH}),
    "depth_from_line": ("i1", "source of the depth", {**_flags([0, 1], ["sensor", "line_paid_out"]), **_AT_DEPTH}),
    "oxygen": ("f4", "dissolved oxygen, as read", {**_OXYGEN, **_FLAGGED}),
    "oxygen_corrected": ("f4", "dissolved oxygen, corrected for sensor lag", {**_OXYGEN, **_FLAGGED}),
    "oxygen_saturation": (
        "f4",
        "oxygen saturation",
        {"standard_name": "fractional_saturation_of_oxygen_in_sea_water", "units": "percent", **_FLAGGED},
    ),
    "temperature": (
        "f4",
        "water temperature",
        {"standard_name": "sea_water_temperature", "units": "degree_Celsius", **_AT_DEPTH},
    ),
    "flag": ("i1", "QARTOD flag of the reading", _QARTOD),
}


def write_netcdf(path: Path, results: RunResults) -> list[str]:
    try:
        import netCDF4
    except ImportError:
        raise InputError("NetCDF needs one more package. Install it with: pip install netCDF4") from None
    if not results.run_state.casts:
        raise InputError(f"The run in {results.folder} made no cast, so it has no profile to export.")
    try:
        with netCDF4.Dataset(path, "w", format="NETCDF4_CLASSIC") as dataset:
            _define(dataset, results)
            left_out = _fill(dataset, results)
    except RuntimeError as error:  # how the library reports a full disk
        raise OSError(f"the disk may be full ({error})") from None
    return [f"Readings with no depth are left out: {left_out}. They are in profiles.csv."] if left_out else []


def _define(dataset: Any, results: RunResults) -> None:
    start, mission = results.run_state.start, results.site.mission
    dataset.setncatts(
        {
            "Conventions": "CF-1.8",
            "featureType": "profile",
            "title": f"{'SIMULATED ' if start.simulated else ''}Oxygen profiles: {mission.name}",
            "summary": wording.method(results.run_state)[0],
            "source": "simulation, not measurement" if start.simulated else wording.platform(results.run_state),
            "history": f"{iso_utc(start.time)} surveyed with boatctl {start.version}; exported by {__version__}",
            "comment": "Lake water. The standard names say sea water because CF has none for lakes.",
        }
    )
    dataset.createDimension("profile", len(results.run_state.casts))
    dataset.createDimension("obs", None)
    for dimension, variables in (("profile", _PER_PROFILE), ("obs", _PER_READING)):
        for name, (kind, long_name, attributes) in variables.items():
            may_be_missing = name == "hypoxic" or (kind == "f4" and "coordinates" in attributes)
            fill = _MISSING[kind] if may_be_missing else None
            variable = dataset.createVariable(name, kind, (dimension,), fill_value=fill, compression="zlib")
            variable.setncatts({"long_name": long_name, **attributes})


def _fill(dataset: Any, results: RunResults) -> int:
    """Returns how many readings had no depth, for which CF has no place."""
    casts, batch = [], []
    written = left_out = 0
    for cast, readings in results.profiles():
        rows = [
            {
                "depth": reading.depth_m,
                "elapsed": reading.t_s,
                "phase": _PHASES.index(reading.phase),
                "depth_from_line": reading.depth_from_line,
                "oxygen": reading.do_mg_l,
                "oxygen_corrected": reading.do_corrected_mg_l,
                "oxygen_saturation": reading.saturation_pct,
                "temperature": reading.temp_c,
                "flag": reading.flag,
            }
            for reading in readings
            if reading.depth_m is not None
        ]
        batch += rows
        if len(batch) >= _BATCH_ROWS:
            _put(dataset, written, batch)
            written += len(batch)
            batch.clear()
        left_out += len(readings) - len(rows)
        casts.append(
            {
                "cast": cast.number,
                "time": cast.time.timestamp(),
                "lat": cast.lat,
                "lon": cast.lon,
                "row_size": len(rows),
                "water_depth": cast.water_depth_m,
                "bottom_oxygen": cast.bottom_do_mg_l,
                "hypoxic": cast.hypoxic,
                "cast_flag": cast.flag,
            }
        )
    _put(dataset, written, batch)
    _put(dataset, 0, casts)
    return left_out


def _put(dataset: Any, start: int, rows: Sequence[dict[str, Any]]) -> None:
    for name in rows[0] if rows else ():
        values = np.array([row[name] for row in rows], dtype=np.float64)
        dataset[name][start : start + len(rows)] = np.ma.array(np.nan_to_num(values), mask=~np.isfinite(values))
