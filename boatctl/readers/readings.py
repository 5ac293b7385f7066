"""The columns of a table of casts as numbers in our own units. A row that makes no sense is left out, and named."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from boatctl.config.numbers import parse_number
from boatctl.errors import InputError
from boatctl.lake import Array
from boatctl.readers.cast_columns import DEPTH, OXYGEN, TEMPERATURE, CastSettings
from boatctl.readers.headings import METRES_PER, QuantityHeading, words
from boatctl.readers.positions import read_positions
from boatctl.readers.table import Column, Table
from boatctl.readers.times import Times, read_times
from boatctl.saturation import air_pressure_atm, saturation_mg_l

DEEPEST_M = 11_000.0
_FRESH_M_PER_DBAR = 1.0197
_MG_L_PER = {"mg/L": 1.0, "µg/L": 1e-3, "mL/L": 1.42903, "µmol/L": 0.0319988, "µmol/kg": 0.0319988, "mmol/L": 31.9988}
_DENSITY_PER_PSU = 0.00075  # how much denser than fresh water, as a share
_NO_DATA = (999, 9999, 99999, 999999, 888, 8888, 32767, 32768)
_MOST_MG_L = 40.0
_LEAST_MG_L = -1.0  # optical sensors read a little under zero in anoxic water


@dataclass(frozen=True, eq=False)
class Readings:
    """A value for each row of a table, NaN where it has none."""

    table: Table
    depth_m: Array | None
    """None for a table of bottom values, with one cast a row."""
    do_mg_l: Array
    temp_c: Array
    water_depth_m: Array
    lon_lat: Array
    times: Times
    used: dict[str, int]
    """The column that has each role."""
    understood: list[str]
    """Each quantity's column and unit, in words."""
    unreadable: dict[int, str]
    """Why each bad row was left out."""
    assumed: dict[str, str]
    """For each role whose unit the file does not give, the name of its column."""
    doubts: list[str]
    """What is wrong with the positions or the dates. A profile for the simulator needs neither."""

    @property
    def usable(self) -> NDArray[np.bool_]:
        usable: NDArray[np.bool_] = ~np.isnan(self.do_mg_l)
        usable[list(self.unreadable)] = False
        return usable if self.depth_m is None else usable & ~np.isnan(self.depth_m)


def read_readings(table: Table, settings: CastSettings) -> Readings:
    table = _with_moving_depth(table)
    reader = _RowReader(table, settings)
    oxygen = table.require("oxygen")
    salinity = table.wanted.find("salinity", table.header)
    psu = table.column(salinity[0]).numbers({})[0] if salinity else np.zeros(len(table.lines))
    psu = np.where((psu >= 0) & (psu <= 45), psu, 0)
    has_depth = table.index("depth") is not None
    depth_m = reader.length_m("depth", psu, reader.unreadable) if has_depth else None
    water_depth_m = reader.length_m("water_depth", psu, {})
    water_depth_m[water_depth_m <= 0] = np.nan
    temp_c = reader.temperature_c()
    do_mg_l = reader.oxygen_mg_l(oxygen, temp_c, psu)
    _leave_out_our_failures(table, reader.unreadable)
    if depth_m is not None:
        _check_zeroed(table, depth_m, do_mg_l)
    times = read_times(table, settings.date_order, settings.keys.date_order, reader.unreadable)
    doubts, lon_lat = [times.doubt] if times.doubt else [], np.full((len(table.lines), 2), np.nan)
    try:
        placed = {role: index for role in ("longitude", "latitude") if (index := table.index(role)) is not None}
        if placed:
            lon_lat = read_positions(table, settings.crs, None, [], lenient=True)
            reader.used |= placed
    except InputError as error:
        doubts.append(str(error))
    found = (reader.used, reader.understood, reader.unreadable, reader.assumed, doubts)
    return Readings(table, depth_m, do_mg_l, temp_c, water_depth_m, lon_lat, times, *found)


def _with_moving_depth(table: Table) -> Table:
    """Pass over a Vertical Position that was not recorded, and is the same in every row, for the Depth beside it."""
    found = [] if "depth" in table.wanted.named else DEPTH.find(table.header)
    if len(found) != 1 or words(table.header[found[0]])[0] != "vertical" or len(set(table.column(found[0]).cells)) > 1:
        return table
    others = DEPTH.find(["" if index in found else name for index, name in enumerate(table.header)])
    return table.naming("depth", others[0]) if len(others) == 1 else table


def _check_zeroed(table: Table, depth_m: Array, do_mg_l: Array) -> None:
    """A sonde whose absolute pressure sensor was never zeroed reads the air above it as about ten metres of water."""
    if not any("psi" in words(name) for name in table.header) or np.isnan(depth_m).all():
        return
    top = int(np.nanargmin(depth_m))
    if 7.5 < depth_m[top] < 11 and do_mg_l[top] > 6:
        raise InputError(
            f"{table.path} is never shallower than {depth_m[top]:.2f} m, which is what a sonde reads in air if its "
            "depth was not zeroed. Subtract the reading in air from the depths. If they are right, drop the psi column"
        )


def _leave_out_our_failures(table: Table, unreadable: dict[int, str]) -> None:
    """Honour the flags in a run folder's own tables. What the flags of any other file mean, we cannot know."""
    ours = ({"bottom_do_mg_l", "hypoxic", "flag"}, {"do_corrected_mg_l", "phase", "flag"})
    if any(names.issubset(table.header) for names in ours):
        column = table.column(table.header.index("flag"))
        doubtful = ("3", "4", "9") if "hypoxic" in table.header else ("4", "9")
        unreadable |= {
            r: column.complaint(r, "did not pass") for r, flag in enumerate(column.cells) if flag in doubtful
        }


class _RowReader:
    def __init__(self, table: Table, settings: CastSettings) -> None:
        self._table, self._settings = table, settings
        self.used: dict[str, int] = {}
        self.understood: list[str] = []
        self.unreadable: dict[int, str] = {}
        self.assumed: dict[str, str] = {}

    def length_m(self, role: str, psu: Array, unreadable: dict[int, str]) -> Array:
        index = self._table.index(role)
        if index is None or (role != "depth" and (index == self.used.get("depth") or not self._table.is_filled(index))):
            return np.full(len(psu), np.nan)
        column, values, rows_in = self._measure(role, index, DEPTH, "m", unreadable)
        for unit, rows in rows_in.items():
            if unit == "dbar":
                values[rows] *= _FRESH_M_PER_DBAR / (1 + _DENSITY_PER_PSU * psu[rows])
            elif unit in METRES_PER:
                values[rows] *= METRES_PER[unit]
            else:
                raise InputError(f"{column.path}: {column.name} is in {unit}. Convert it to metres or feet")
        if (values < -0.5).sum() > (values > 0.5).sum():
            values = -values
        self._refuse(column, (values < -1) | (values > DEEPEST_M), values, "is not a depth", unreadable)
        return values

    def temperature_c(self) -> Array:
        table = self._table
        # Any of several thermometers will do.
        found = (
            [table.require("temperature")] if "temperature" in table.wanted.named else TEMPERATURE.find(table.header)
        )
        index = next(filter(table.is_filled, found), None)
        if index is None:
            return np.full(len(table.lines), np.nan)
        column, values, rows_in = self._measure("temperature", index, TEMPERATURE, "°C", {})
        if self.assumed.pop("temperature", None) and (values > 38).sum() > 0.1 * len(values):
            key = self._settings.keys.unit.format("temperature")
            raise InputError(f"{column.path}: {column.name} is too warm for °C, and has no unit. Give it with {key}")
        for unit, rows in rows_in.items():
            values[rows] = {"°C": values, "°F": (values - 32) / 1.8, "K": values - 273.15}[unit][rows]
        return np.where((values > -5) & (values < 50), values, np.nan)

    def oxygen_mg_l(self, index: int, temp_c: Array, psu: Array) -> Array:
        column, values, rows_in = self._measure("oxygen", index, OXYGEN, "mg/L", self.unreadable)
        for unit, rows in rows_in.items():
            if unit == "%":
                values[rows] *= self._saturation_mg_l(column, rows, temp_c, psu) / 100
            else:
                values[rows] *= _MG_L_PER[unit] * (1 + _DENSITY_PER_PSU * psu[rows] if unit == "µmol/kg" else 1)
        key = self._settings.keys.unit.format("oxygen")
        reason = "is not a concentration of oxygen (0 to 40 mg/L)"
        if "oxygen" in self.assumed:
            reason += f". If the column is in percent of saturation, say so with {key}"
        is_mark = np.isin(np.floor(np.abs(values)), (99, 9)) & ((values < 0) | (values > 90))
        self._mark(
            column, is_mark & (is_mark.sum() > ((values > _MOST_MG_L) & ~is_mark).sum()), values, self.unreadable
        )
        self._refuse(column, (values < _LEAST_MG_L) | (values > _MOST_MG_L), values, reason, self.unreadable)
        return np.maximum(values, 0)

    def _saturation_mg_l(self, column: Column, rows: NDArray[np.bool_], temp_c: Array, psu: Array) -> Array:
        altitude_m, cure = self._settings.altitude_m, ""
        if np.isnan(temp_c[rows]).all():
            cure = "To convert it, the file needs a column of temperatures"
        elif altitude_m is None:
            cure = f"To convert it, give the lake's altitude in metres with {self._settings.keys.altitude}"
        if cure and rows.sum() > len(rows) / 2:
            raise InputError(f"{column.path}: {column.name} is in percent of saturation, not in mg/L. {cure}")
        for row in np.flatnonzero(rows if cure else rows & np.isnan(temp_c)).tolist():
            self.unreadable[row] = column.complaint(row, f"is in percent. {cure or 'Its temperature is missing'}")
        pressure_atm = air_pressure_atm(altitude_m or 0.0)
        pairs = zip(temp_c[rows].tolist(), psu[rows].tolist(), strict=True)
        return np.array([math.nan if math.isnan(t) else saturation_mg_l(t, s, pressure_atm) for t, s in pairs])

    def _measure(
        self, role: str, index: int, heading: QuantityHeading, usual: str, unreadable: dict[int, str]
    ) -> tuple[Column, Array, dict[str, NDArray[np.bool_]]]:
        """Return a column's numbers, and the rows that are in each unit, wherever the file gives that."""
        column, typed = self._table.column(index), set[str]()
        values = column.convert(_parser(heading, typed), unreadable)
        self._mark(column, np.isin(np.floor(np.abs(values)), _NO_DATA) | (np.abs(values) > 1e6), values, unreadable)
        given = heading.units(self._settings.units.get(role, ""))
        stated = {*heading.units(column.name), *typed}
        if heading is DEPTH and not stated and not given and not self._table.unit_column(index):
            stated = set(heading.units(self._table.titled_unit(column.name)))
        if role == "water_depth" and not stated and not given:
            given = heading.units(self._settings.units.get("depth", ""))
        if len(said := stated.union(given)) > 1:
            raise InputError(f"{column.path}: {column.name} is said to be in both {' and '.join(sorted(said))}")
        units = self._table.unit_column(index)
        if units is None and not said and (anywhere := self._table.unit_column(index, only_quantity=True)):
            units = anywhere if any(map(heading.units, anywhere.distinct()[0][:100])) else None
        texts, which = units.distinct() if units else ([""], np.zeros(len(values), dtype=np.intp))
        listed = {unit for text in texts for unit in heading.units(text)}
        rows_in: dict[str, NDArray[np.bool_]] = {}
        for number, text in enumerate(texts[:100]):
            rows = (which == number) & ~np.isnan(values)
            found = said.union(heading.units(text)) if text or said else listed
            if not found and not text and rows.any():
                self.assumed[role], found = column.name, {usual}
            if len(found) == 1 and rows.any():
                unit = next(iter(found))
                rows_in[unit] = rows_in.get(unit, False) | rows
        placed = np.any([np.isnan(values), *rows_in.values()], axis=0)
        self._refuse(column, ~placed, values, "has a unit that is unknown, missing or contradicted", unreadable)
        self.used[role] = index
        self.understood.append(f"{role.replace('_', ' ')} from {column.name!r} in {' and '.join(rows_in) or usual}")
        return column, values, rows_in

    def _mark(self, column: Column, marks: NDArray[np.bool_], values: Array, unreadable: dict[int, str]) -> None:
        for row in np.flatnonzero(marks).tolist():
            unreadable[row] = column.complaint(row, f"{column.cells[row][:20]} is a mark for no data")
        values[marks] = np.nan

    def _refuse(
        self, column: Column, wrong: NDArray[np.bool_], values: Array, reason: str, unreadable: dict[int, str]
    ) -> None:
        """Leave out a few wrong values. Many of them mean that the column is not what we took it for."""
        rows = np.flatnonzero(wrong).tolist()
        if len(rows) > max(0.2 * (~np.isnan(values)).sum(), 0.5):
            cure = f"Mend the file, or name another column with {self._settings.keys.column.format('ROLE')}"
            first = column.complaint(rows[0], f"{column.cells[rows[0]][:20]} {reason}")
            raise InputError(f"{first}. {len(rows):,} row(s) are like that. {cure}")
        for row in rows:
            unreadable[row] = column.complaint(row, f"{column.cells[row][:20]} {reason}")
        values[wrong] = np.nan


def _parser(heading: QuantityHeading, typed: set[str]) -> Callable[[str], float]:
    def parse(cell: str) -> float:
        value, unit = parse_number(cell.removeprefix("<") if heading is OXYGEN else cell)
        if unit and not heading.units(unit):
            raise ValueError(f"{unit!r} is no unit of it")
        typed.update(heading.units(unit))
        return value

    return parse
