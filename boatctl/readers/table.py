"""Delimited tables, whatever the delimiter, the spelling of the header, and the titles above it."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from boatctl.config.numbers import Axis, parse_angle, parse_number
from boatctl.errors import InputError
from boatctl.readers.headings import Wanted, length_units, word_set, words

MAX_ROWS = 3_000_000
MAX_CELLS = 100_000_000
MAX_COLUMNS = 20_000
MAX_LINE_CHARACTERS = 1_000_000
Indices = NDArray[np.intp]

_DELIMITERS = ("\t", ";", "|", ",", " ")
_TITLE_LINES = 200
_BLOCK_ROWS = 500
_COMMENT = re.compile(r"\s*#(?!\d+(?![\d.])|[A-Z/0]+[!?]|N/A)")  # not a label like #1, nor a spreadsheet's #REF!
BLANKS = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "nd", "nodata", "-", "--", "—", "."])
_SUMMARIES = word_set("average avg max maximum mean median min minimum stdev sum total totals")
_UNIT_WORDS = (("unit",), ("units",), ("uom",), ("unit", "code"), ("unit", "name"))
_TITLED = re.compile(
    r"\b(?:depths?|soundings|units?|depth/level)[\s:=,;(]+(?:(?:are|is|in|units?)[\s:=]+)*(\w\w+|m)\b", re.I
)


class NoTableError(InputError):
    """A text or a sheet has no rows of numbers."""


@dataclass(frozen=True, eq=False)
class Column:
    """The cells under one heading."""

    path: Path
    name: str
    cells: list[str]
    lines: Indices

    def numbers(self, unreadable: dict[int, str] | None = None) -> tuple[NDArray[np.float64], str]:
        """Return the values, NaN where blank, and the unit that was typed after them, if any.

        A cell that cannot be read is an error, unless there is an `unreadable` to take its row and the complaint.
        """
        units: set[str] = set()

        def parse(cell: str) -> float:
            value, unit = parse_number(cell)
            units.update([unit.casefold()] if unit else [])
            if len(units) > 1:
                raise ValueError(f"the column mixes units ({', '.join(sorted(units))})")
            return value

        return self.convert(parse, unreadable), "".join(units)

    def angles(self, axis: Axis | None = None, unreadable: dict[int, str] | None = None) -> NDArray[np.float64]:
        """Return degrees, NaN where blank."""
        return self.convert(lambda cell: parse_angle(cell, axis), unreadable)

    def distinct(self) -> tuple[list[str], Indices]:
        """Return each different text once, and which of them each row has. Case and spacing make no difference."""
        texts: list[str] = []
        numbers: dict[str, int] = {}
        number_of = dict.fromkeys(self.cells, 0)
        for cell in number_of:
            text = " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split())
            number_of[cell] = numbers.setdefault(unicodedata.normalize("NFKC", text).casefold().rstrip("."), len(texts))
            if len(numbers) > len(texts):
                texts.append(text)
        return texts, np.fromiter(map(number_of.__getitem__, self.cells), np.intp, len(self.cells))

    def complaint(self, row: int, reason: object) -> str:
        return f"{self.path}:{self.lines[row]}: {self.name}: {reason}"

    def convert(self, parse: Callable[[str], float], unreadable: dict[int, str] | None) -> NDArray[np.float64]:
        """Return the values, asking `parse` about each cell that is neither blank nor a plain number."""
        values = _plain_numbers(self.cells)
        if values is None:
            values = self._convert_each(parse, unreadable)
        values[np.isinf(values)] = np.nan
        return values

    def _convert_each(self, parse: Callable[[str], float], unreadable: dict[int, str] | None) -> NDArray[np.float64]:
        values = np.empty(len(self.cells))
        for row, cell in enumerate(self.cells):
            try:
                value = float(cell.replace(",", ".").replace("_", "?"))
            except ValueError:
                try:
                    value = math.nan if cell.casefold() in BLANKS else parse(cell)
                except ValueError as error:
                    complaint = self.complaint(row, f"cannot read {cell[:40]!r}: {error}")
                    if unreadable is None:
                        raise InputError(complaint) from None
                    value = math.nan
                    unreadable[row] = complaint if len(unreadable) < 1000 else f"{self.path}: {self.name}: unreadable"
            values[row] = value
        return values


def _plain_numbers(cells: list[str]) -> NDArray[np.float64] | None:
    """Return the values in bulk, or None unless every cell is a plain number."""
    try:
        values = np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None
    return None if "_" in "".join(cells) else values  # Python would take 1_0 for 10


@dataclass(frozen=True, eq=False)
class Table:
    """Cells stay joined in blocks until a column is asked for, which keeps a wide file of a million rows small."""

    path: Path
    header: list[str]
    """Empty when the file has none."""
    wanted: Wanted
    lines: Indices
    """The line of the file that each row is on."""
    _columns: list[list[str]]
    titles: list[str] = field(default_factory=list)
    """The lines above the header."""
    notes: tuple[str, ...] = ()
    """What was left out in parsing."""

    @classmethod
    def of_rows(cls, path: Path, header: list[str], rows: Iterable[tuple[int, list[str]]], wanted: Wanted) -> Self:
        """Make a table of rows that are all as wide as the header, each with its line number."""
        columns: list[list[str]] = [[] for _ in header]
        lines, rows = [np.empty(0, dtype=np.intp)], iter(rows)
        while block := list(islice(rows, _BLOCK_ROWS)):
            lines.append(np.array([line for line, _ in block], dtype=np.intp))
            for column, cells in zip(columns, zip(*(row for _, row in block), strict=True), strict=True):
                column.append("\0".join(cells))
            if (count := (len(lines) - 2) * _BLOCK_ROWS + len(block)) > MAX_ROWS or count * len(header) > MAX_CELLS:
                raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows, or of {MAX_CELLS:,} cells")
        return cls(path, header, wanted, np.concatenate(lines), columns)

    @property
    def width(self) -> int:
        return len(self._columns)

    def index(self, role: str) -> int | None:
        """Return the number of the column that the user named for a role, or else that says it has the role."""
        named = self.wanted.named.get(role)
        if named is not None and named.isdecimal() and named not in self.header and 1 <= int(named[:9]) <= self.width:
            return int(named) - 1
        found = self.wanted.find(role, self.header)
        if named is None and not all(map(self.is_filled, found)):
            filled = [name if self.is_filled(index) else "" for index, name in enumerate(self.header)]
            found = self.wanted.find(role, filled) or found[:1]
        if named is not None and not found:
            raise InputError(f"{self.path} has no column {named!r} to be the {_spoken(role)}. {self.listing()}")
        if any(self._columns[index] != self._columns[found[0]] for index in found[1:]):
            names = " and ".join(f"{self.header[index]!r} ({index + 1})" for index in found[:8])
            raise InputError(
                f"{self.path}: columns {names} could each be the {_spoken(role)}. {self.wanted.advice(role)}"
            )
        return found[0] if found else None

    def get(self, role: str) -> Column | None:
        index = self.index(role)
        return None if index is None else self.column(index)

    def require(self, role: str) -> int:
        index = self.index(role)
        if index is None:
            heading = self.wanted.headings[role]
            names = heading.shown or " or ".join(heading.synonyms[:2])
            raise InputError(f"{self.path} needs a column named {names}. {self.listing()}. {self.wanted.advice(role)}")
        return index

    def listing(self) -> str:
        if self.header:
            return f"Its columns are: {', '.join(filter(None, self.header))[:600]}"
        first = ", ".join(f"{n}: {c[0].partition(chr(0))[0][:20]}" for n, c in enumerate(self._columns[:20], 1) if c)
        return f"It has no header row, and its columns, by number, begin {first}"

    def is_filled(self, index: int) -> bool:
        blocks = self._columns[index]
        return any(cell.strip().casefold() not in BLANKS for block in blocks for cell in set(block.split("\0")))

    def column(self, index: int) -> Column:
        cells = [cell.strip() for block in self._columns[index] for cell in block.split("\0")]
        return Column(self.path, self.header[index] if self.header else f"column {index + 1}", cells, self.lines)

    def rows(self) -> Iterator[tuple[str, ...]]:
        for blocks in zip(*self._columns, strict=True):
            yield from zip(*(block.split("\0") for block in blocks), strict=True)

    def unit_column(self, index: int, *, only_quantity: bool = False) -> Column | None:
        """Return the column of another's units: `Depth units` for `Depth`, or a plain `Units` that follows it.

        A plain one may stand anywhere in a table that has only the one quantity.
        """
        own = set(words(self.header[index])) if self.header else set()
        found = []
        for other, name in enumerate(self.header):
            split = words(name)
            for unit in _UNIT_WORDS:
                for stem, end in ((split[: -len(unit)], split[-len(unit) :]), (split[len(unit) :], split[: len(unit)])):
                    fits = (
                        own.issuperset(set(stem) - {"measure", "of"}) if stem else other == index + 1 or only_quantity
                    )
                    if end == unit and fits and other != index:
                        found.append((-len(stem), abs(other - index - 0.6), other))
        return self.column(min(found)[2]) if found else None

    def titled_unit(self, name: str) -> str:
        """Return the unit of depth that a title gives, such as `Depths in feet`, for a column whose name has none."""
        stated = {unit for line in self.titles for word in _TITLED.findall(line[:500]) for unit in length_units(word)}
        return stated.pop() if len(stated) == 1 and not length_units(name) else ""

    def naming(self, role: str, index: int) -> Self:
        """Return the table with one column settled as having a role."""
        return replace(self, wanted=replace(self.wanted, named={**self.wanted.named, role: str(index + 1)}))

    def with_column(self, name: str, cell: str) -> Self:
        """Add a column that has the same cell in every row."""
        counts = [block.count("\0") + 1 for block in self._columns[0]]
        blocks = {count: "\0".join([cell] * count) for count in set(counts)}
        return replace(self, header=[*self.header, name], _columns=[*self._columns, [blocks[n] for n in counts]])


def _spoken(role: str) -> str:
    return role.replace("_", " ")


def parse_table(path: Path, text: str, wanted: Wanted, *, lenient: bool = False, delimiter: str = "") -> Table:
    """Parse a CSV file or the like. The wanted columns tell its header from the titles above it.

    If `lenient`, a few rows with too many cells are left out with a note, where otherwise they are an error.
    """
    if any(len(line) > MAX_LINE_CHARACTERS for line in split_lines(text)):
        raise InputError(f"{path} has a line of over {MAX_LINE_CHARACTERS:,} characters, and so is no table")
    top = [line[:50_000] for line in islice(split_lines(text), 2 * _TITLE_LINES)]
    layouts = [layout for each in delimiter or _DELIMITERS if (layout := _find_layout(path, top, each, wanted, 2))]
    if not any(layout.merit[0] and layout.merit[1] for layout in layouts):
        # Rows with only one number, such as a station and its oxygen, count under a header that is plainly one.
        found = (_find_layout(path, top, each, wanted, 1) for each in delimiter or _DELIMITERS)
        layouts += [layout for layout in found if layout and layout.merit[0]]
    if not layouts:
        raise NoTableError(f"{path} holds no rows of numbers")
    best = max(layouts, key=lambda layout: layout.merit)
    overlong: list[str] = []
    rows = _fitted(path, _rows(path, split_lines(text), best.delimiter, best.first_row), best, overlong, lenient)
    table = Table.of_rows(path, best.header or [""] * best.width, rows, wanted)
    if len(overlong) > max(1, len(table.lines) / 10) or (overlong and len(table.lines) < 2):
        raise InputError(overlong[0])
    notes = [f"{len(overlong):,} row(s) with too many cells were left out: {overlong[0]}."] if overlong else []
    return replace(table, header=best.header, titles=top[: best.header_row], notes=tuple(notes))


def split_lines(text: str) -> Iterator[str]:
    """Yield the lines of a text without holding them all at once."""
    start = 0
    while start <= len(text):
        end = text.find("\n", start + 200_000)
        end = len(text) if end < 0 else end
        yield from text[start:end].split("\n")
        start = end + 1


@dataclass(frozen=True)
class _Dialect:
    delimiter: str
    heading: list[str]
    """The header's row as written."""
    header: list[str]
    width: int
    header_row: int
    first_row: int
    merit: tuple[int, bool, float]
    """How many wanted columns it finds, whether its rows fit its header, and the share of cells that are numbers."""


def _fitted(
    path: Path, rows: Iterator[tuple[int, list[str]]], layout: _Dialect, overlong: list[str], lenient: bool
) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows at the header's width. Joined files repeat the header, and not always in the same order."""
    names, width = set(layout.heading) - {""}, layout.width
    order: list[int] | None = None
    for line, row in rows:
        first = row[0].strip()
        if (first in names or (len(row) > 1 and row[1].strip() in names)) and _repeats(row, names):
            again = [cell.strip() for cell in row]
            is_same = again[: layout.width] == layout.heading
            order = None if is_same else [again.index(name) if name in again else -1 for name in layout.heading]
            width = layout.width if is_same else len(again)
            continue
        if first.casefold() in _SUMMARIES:
            continue
        if len(row) != width:
            if "".join(row[width:]).strip(" \t&*?@"):  # a Hydrolab ends a row with such a mark
                hint = ". A decimal comma needs semicolons between the cells" if layout.delimiter == "," else ""
                overlong.append(f"{path}:{line}: {len(row)} cells where {width} were expected{hint}")
                if not lenient or len(overlong) > 100_000:
                    raise InputError(overlong[0])
                continue
            row = (row + [""] * width)[:width]
        yield line, row if order is None else [row[index] if index >= 0 else "" for index in order]


def _repeats(row: list[str], names: set[str]) -> bool:
    return len(names.intersection(cell.strip() for cell in row)) >= max(2, len(names) / 3)


def _find_layout(path: Path, top: list[str], delimiter: str, wanted: Wanted, least: int) -> _Dialect | None:
    """Find the header and the first row, if this delimiter gives any row at least so many numbers."""
    if delimiter != " " and not any(delimiter in line for line in top):
        return None
    split = [[cell.strip() for _, row in _rows(path, [line.lstrip("# ")], delimiter) for cell in row] for line in top]
    counts = [sum(1 for _ in islice(filter(_is_numeric, row), 2)) for row in split]
    is_data = [count >= least and not _COMMENT.match(line) for count, line in zip(counts, top, strict=True)]
    if not any(is_data):
        return None
    last = len(is_data) - 1 - is_data[::-1].index(True)
    named = [
        (len({tuple(wanted.find(role, row)) for role in wanted.headings} - {()}), index)
        for index, row in enumerate(split[: min(last, _TITLE_LINES)])
        if not is_data[index] and len(row) > 1
    ]
    most = max((found for found, _ in named), default=0)
    if most >= 2:
        # Of equal headers, the last above the data: a title may name the columns too.
        first = is_data.index(True, min(index for found, index in named if found == most))
        above = max(index for found, index in named if found == most and index < first)
    else:
        first = is_data.index(True)
        above = next((i for i in reversed(range(first)) if any(split[i])), -1)
        if above >= 0 and (_COMMENT.match(top[above]) or counts[above] or not _as_wide(split[above], split[first])):
            above = -1
    heading = header = split[above] if above >= 0 else []
    if header:
        first = next(i for i in range(above + 1, first + 1) if any(split[i]) and not _COMMENT.match(top[i]))
        units = split[first]
        if delimiter == " " and len(units) > len(header):  # as with "deg C"
            units = re.split(r"\s{2,}", top[first].strip())
        is_whole_row = top[first].count('"') % 2 == 0  # a quoted cell may run on to the next line
        if is_whole_row and not counts[first] and not any(units[len(header) :]) and _are_units(units):
            units = units + [""] * len(header)
            header = [f"{name} ({unit})" if unit else name for name, unit in zip(header, units, strict=False)]
            first += 1
    cells = [cell for row in split[first : first + 20] for cell in row if cell]
    width = len(header) or max(len(row) for row in split[first:])
    fits = not any(any(row[width:]) for row in split[first : first + 20])
    share = sum(map(_is_numeric, cells)) / max(len(cells), 1)
    merit = (most if most >= 2 else 0, fits, round(share, 1))
    return _Dialect(delimiter, heading, header, width, above if header else first, first, merit)


def _as_wide(header: list[str], row: list[str]) -> bool:
    return sum(map(bool, header)) >= sum(map(bool, row))


def _are_units(row: list[str]) -> bool:
    return not any(re.search(r"\d{3}", cell) for cell in row)


def _is_numeric(cell: str) -> bool:
    try:
        return len(parse_number(cell)[1]) <= 6
    except ValueError:
        try:
            parse_angle(cell)
        except ValueError:
            return False
    return True


def _rows(path: Path, lines: Iterable[str], delimiter: str, first: int = 0) -> Iterator[tuple[int, list[str]]]:
    """Yield each row that is neither empty nor a comment, with its line number."""
    source: Iterator[str] = islice(lines, first, None)
    if delimiter == " ":
        source = (" ".join(line.split()) for line in source)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    line = first
    try:
        for row in reader:
            start, line = line + 1, first + reader.line_num
            if line > start + 1 and max(cell.count(delimiter) for cell in row) >= 2 * (line - start):
                raise InputError(f"{path}:{start}: a quotation mark is left open, and takes in the rows below it")
            if row and (row[0].strip() or "".join(row).strip()) and not (row[0][:1] == "#" and _COMMENT.match(row[0])):
                yield line, row
    except csv.Error as error:
        raise InputError(f"{path}:{first + reader.line_num}: {error}. Is a quotation mark left open?") from None
