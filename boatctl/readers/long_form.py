"""Tables of one value a row, as the Water Quality Portal gives them and the Water Quality Exchange takes them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

from boatctl.errors import InputError
from boatctl.readers.cast_columns import DEPTH, HEADINGS, OXYGEN, TEMPERATURE, WATER_DEPTH
from boatctl.readers.headings import Heading, LabelHeading, oxygen_units
from boatctl.readers.table import BLANKS, Table

LONG_HEADINGS: dict[str, Heading] = {
    "characteristic": LabelHeading(("characteristic", "result characteristic", "parameter", "analyte", "variable")),
    "result": LabelHeading(
        ("result measure value", "result measure", "result value", "measure value", "result", "value")
    ),
}
_UNIT = ("result measure measure unit", "result measure unit", "result unit", "result units", "unit", "units")
_DEPTHS = (
    ("result depth height measure measure value", "result depth height measure", "result depth height"),
    ("activity depth height measure measure value", "activity depth height measure", "activity depth height"),
)
_DEPTH_UNITS = tuple(
    tuple(f"{whose} depth height {end}" for end in ("measure measure unit", "measure unit", "unit"))
    for whose in ("result", "activity")
)
_LIMIT = ("detection quantitation limit measure measure value", "detection limit measure a")
_LIMIT_UNIT = ("detection quantitation limit measure measure unit", "detection limit measure unit a")
_CONDITION = ("result detection condition text", "result result detection condition", "result detection condition")
_STATUS = ("result status", "result measure status")
_REFERENCES = (
    ("activity depth altitude reference point text", "activity bottom depth altitude reference point"),
    ("result depth altitude reference point text", "result depth height altitude reference point"),
)
_READING = (("activity", "activity activity"), ("data logger line", "result data logger line"))
_ADDED = {"depth": "Sample depth", "oxygen": "Oxygen", "temperature": "Temperature", "water_depth": "Water depth"}
Cells = Sequence[str]


def is_long_form(table: Table) -> bool:
    has_oxygen = "oxygen" in table.wanted.named or OXYGEN.find(table.header)
    return not has_oxygen and all(heading.find(table.header) for heading in LONG_HEADINGS.values())


def from_long_form(table: Table) -> Table:
    """Keep the rows of oxygen, and add to each the depth and temperature that other rows hold for that reading."""
    form = _LongForm(table)
    companions: dict[tuple[str, int], tuple[str, str]] = {}
    in_mg_l: set[int] = set()
    for row in table.rows():
        role, value = form.role(row), form.value(row)
        if role == "oxygen" and value[0] and oxygen_units(value[1]) != ["%"]:
            in_mg_l.add(form.reading(row))
        elif role and role != "oxygen" and value[0]:
            companions[role, form.visit(row) if role == "water_depth" else form.reading(row)] = value
    rejected = 0

    def rows() -> Iterator[tuple[int, list[str]]]:
        nonlocal rejected
        for line, row in zip(table.lines.tolist(), table.rows(), strict=True):
            if form.role(row) != "oxygen":
                continue
            reading, oxygen = form.reading(row), form.value(row)
            if form.is_rejected(row):
                rejected += 1
            elif reading not in in_mg_l or oxygen_units(oxygen[1]) != ["%"]:
                depth = form.depth(row) or companions.get(("depth", reading), ("", ""))
                temperature = companions.get(("temperature", reading), ("", ""))
                water_depth = form.water_depth(row) or companions.get(("water_depth", form.visit(row)), ("", ""))
                yield line, [*depth, *oxygen, *temperature, *water_depth, *(row[index] for index in form.kept)]

    header = [f"{name}{end}" for name in _ADDED.values() for end in ("", " unit")]
    named = {role: name for role, name in table.wanted.named.items() if not name.isdecimal()} | _ADDED
    header += [table.header[index] for index in form.kept]
    plain = Table.of_rows(table.path, header, rows(), replace(table.wanted, named=named))
    if not len(plain.lines):
        kinds = ", ".join(table.column(form.characteristic).distinct()[0][:15])
        raise InputError(f"{table.path} has no results for dissolved oxygen. It has: {kinds[:400]}")
    note = f"{table.path.name}: {rejected:,} result(s) marked as rejected, or as measured from the bed, were left out."
    return replace(plain, notes=(*table.notes, note) if rejected else table.notes, titles=table.titles)


class _LongForm:
    """Where a long table keeps each part of a result."""

    def __init__(self, table: Table) -> None:
        def find(synonyms: tuple[str, ...]) -> int | None:
            return next(iter(LabelHeading(synonyms).find(table.header)), None)

        def with_unit(role: str) -> list[tuple[int, int | None, str]]:
            if (index := table.index(role)) is None:
                return []
            units = table.unit_column(index)
            return [(index, table.header.index(units.name) if units else None, table.header[index])]

        self.characteristic, self._result = (heading.find(table.header)[0] for heading in LONG_HEADINGS.values())
        self._unit, self._limit, self._limit_unit = find(_UNIT), find(_LIMIT), find(_LIMIT_UNIT)
        self._condition, self._status = find(_CONDITION), find(_STATUS)
        self._references = [find(names) for names in _REFERENCES]
        self._reading = [find(names) for names in _READING]
        self._depths = [
            (index, find(units), "")
            for names, units in zip(_DEPTHS, _DEPTH_UNITS, strict=True)
            if (index := find(names)) is not None
        ]
        if not self._depths or "depth" in table.wanted.named:
            self._depths = with_unit("depth")
        self._water_depths = with_unit("water_depth")
        roles = ("station", "lake", "cast", "date", "year", "month", "day", "latitude", "longitude")
        self._visit = [index for role in roles for index in table.wanted.find(role, table.header)]
        self._time = table.wanted.find("time", table.header)
        # The rest describe the result, and could be taken for the columns that are added.
        about = re.compile(
            r"depth|unit|result|measure|characteristic|method|detection|activity.?id|temp", re.IGNORECASE
        )
        self.kept = [index for index, name in enumerate(table.header) if not about.search(name)]

    def role(self, row: Cells) -> str | None:
        return _role(row[self.characteristic], self.value(row)[1])

    def value(self, row: Cells) -> tuple[str, str]:
        """Return the value and its unit. Oxygen that was too low to detect is no more than the limit."""
        value, unit = _cell(row, self._result), _cell(row, self._unit)
        if not value and re.search("not detected|below", _cell(row, self._condition), re.IGNORECASE):
            return f"<{_cell(row, self._limit) or 0}", _cell(row, self._limit_unit) or unit or "mg/L"
        return value, unit or _unit_in(row[self.characteristic])

    def depth(self, row: Cells) -> tuple[str, str] | None:
        return _length(row, self._depths)

    def water_depth(self, row: Cells) -> tuple[str, str] | None:
        return _length(row, self._water_depths)

    def is_rejected(self, row: Cells) -> bool:
        from_bed = any(re.search(r"bottom|\bbed\b|sediment", _cell(row, i), re.IGNORECASE) for i in self._references)
        return from_bed or _cell(row, self._status).casefold() == "rejected"

    def visit(self, row: Cells) -> int:
        return hash(tuple(row[index] for index in self._visit))

    def reading(self, row: Cells) -> int:
        """Return what the results of one reading share: a depth, or else an activity and a logger's line."""
        where = self.depth(row) or tuple(_cell(row, index) for index in self._reading)
        return hash((self.visit(row), where, *(row[index] for index in self._time)))


def _cell(row: Cells, index: int | None) -> str:
    cell = "" if index is None else row[index].strip()
    return "" if cell.casefold() in BLANKS else cell


def _length(row: Cells, columns: Sequence[tuple[int, int | None, str]]) -> tuple[str, str] | None:
    for index, unit, name in columns:
        if value := _cell(row, index):
            return value, _cell(row, unit) or "".join(DEPTH.units(name))
    return None


@lru_cache(maxsize=4096)
def _unit_in(characteristic: str) -> str:
    return "".join(OXYGEN.units(characteristic) or TEMPERATURE.units(characteristic) or DEPTH.units(characteristic))


@lru_cache(maxsize=4096)
def _role(characteristic: str, unit: str) -> str | None:
    name = f"{characteristic} ({unit})"
    if WATER_DEPTH.find([name]):
        return "water_depth"
    if OXYGEN.find([characteristic]) or (OXYGEN.find([name]) and characteristic.casefold().startswith("dissolved ox")):
        return "oxygen"
    if TEMPERATURE.find([characteristic]):
        return "temperature"
    return "depth" if HEADINGS["depth"].find([re.sub(r"(?i)data.logger.*", "", characteristic)]) else None
