"""Delimited tables, whatever the delimiter, the spelling of the header, and the titles above it."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from boatctl.config.numbers import Axis, parse_angle, parse_number
from boatctl.errors import InputError
from boatctl.files import read_text

MAX_ROWS = 3_000_000
Synonyms = Mapping[str, Sequence[str]]
"""For each column wanted, the names that it goes by, the best first."""

_DELIMITERS = ("\t", ";", "|", ",", " ")
_TITLE_LINES = 100
# As in depth_error, which is not a depth.
_ABOUT_A_VALUE = {"accuracy", "code", "count", "err", "error", "flag", "id", "mode", "offset", "qc", "quality", "sd"}
_ABOUT_A_VALUE |= {"source", "std", "stdev", "type", "uncertainty", "unit", "units"}
_COMMENT = re.compile(r"\s*#(?!\d+(?![\d.])|[A-Z/0]+[!?]|N/A)")  # not a label like #1, nor a spreadsheet's #REF!
_BLANKS = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "nd", "nodata", "-", "--", "—", "."])


def words(name: str) -> list[str]:
    """`Depth (m)`, `DEPTH_M` and `depthM` are all ["depth", "m"]."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold())


def best_matches(names: Sequence[str], synonyms: Sequence[str]) -> list[int]:
    """Which names best fit a column. One that is a synonym beats one that starts with it, as `Depth (ft)` does."""
    split = [words(name) for name in names]
    for fits in (
        lambda name, wanted: "".join(name) == wanted,
        lambda name, wanted: any(
            "".join(name[:count]) == wanted and _ABOUT_A_VALUE.isdisjoint(name[count:]) for count in range(1, len(name))
        ),
    ):
        for synonym in synonyms:
            wanted = "".join(words(synonym))
            if found := [index for index, name in enumerate(split) if fits(name, wanted)]:
                return found
    return []


@dataclass(frozen=True, eq=False)
class Column:
    """The cells under one heading."""

    path: Path
    name: str
    cells: list[str]
    lines: NDArray[np.intp]

    def numbers(self) -> tuple[NDArray[np.float64], str]:
        """The values, NaN where blank, and the unit that was typed after them, if any."""
        units: set[str] = set()

        def parse(cell: str) -> float:
            value, unit = parse_number(cell)
            units.update([unit.casefold()] if unit else [])
            if len(units) > 1:
                raise ValueError(f"the column mixes units ({', '.join(sorted(units))})")
            return value

        return self._convert(parse), "".join(units)

    def angles(self, axis: Axis | None = None) -> NDArray[np.float64]:
        """Degrees, NaN where blank."""
        return self._convert(lambda cell: parse_angle(cell, axis))

    def _convert(self, parse: Callable[[str], float]) -> NDArray[np.float64]:
        values = np.empty(len(self.cells))
        for row, cell in enumerate(self.cells):
            try:
                value = float(cell.replace(",", "."))
            except ValueError:
                try:
                    value = math.nan if cell.casefold() in _BLANKS else parse(cell)
                except ValueError as error:
                    where = f"{self.path}:{self.lines[row]}: {self.name}"
                    raise InputError(f"{where}: cannot read {cell[:40]!r}: {error}") from None
            values[row] = value
        values[np.isinf(values)] = np.nan
        return values


@dataclass(frozen=True, eq=False)
class Table:
    """Cells stay joined in blocks until a column is asked for, which keeps a wide file of a million rows small."""

    path: Path
    header: list[str]
    """Empty when the file has none."""
    width: int
    _synonyms: Synonyms
    _blocks: list[list[str]]
    _lines: NDArray[np.intp]

    def get(self, key: str) -> Column | None:
        """The column that goes by one of this key's synonyms."""
        found = best_matches(self.header, self._synonyms[key])
        if len(found) > 1:
            names = " and ".join(repr(self.header[index]) for index in found)
            raise InputError(f"{self.path}: columns {names} could each be the {key}. Rename or remove all but one")
        return self.column(found[0]) if found else None

    def require(self, key: str) -> Column:
        column = self.get(key)
        if column is None:
            has = f"Its columns are: {', '.join(self.header)[:300]}" if self.header else "It has no header row"
            raise InputError(f"{self.path} needs a column named {' or '.join(self._synonyms[key][:2])}. {has}")
        return column

    def column(self, index: int) -> Column:
        cells = [cell.strip() for block in self._blocks for cell in block[index].split("\0")]
        return Column(self.path, self.header[index] if self.header else f"column {index + 1}", cells, self._lines)


def read_table(path: Path, synonyms: Synonyms) -> Table:
    """A CSV file or the like. The synonyms tell its header from the titles above it."""
    return parse_table(path, read_text(path), synonyms)


def parse_table(path: Path, text: str, synonyms: Synonyms) -> Table:
    """As `read_table`, for text that has been read already."""
    if text.count("\n") > MAX_ROWS + _TITLE_LINES:
        raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows")
    lines = text.split("\n")
    top = [line[:20_000] for line in lines[: 2 * _TITLE_LINES]]
    layouts = [layout for delimiter in _DELIMITERS if (layout := _find_layout(path, top, delimiter, synonyms))]
    if not layouts:
        raise InputError(f"{path} holds no rows of numbers")
    best = max(layouts, key=lambda layout: layout.merit)
    rows = _rows(path, lines, best.delimiter, best.first_row)
    blocks, numbers = [], []
    while block := list(islice(rows, 500)):
        if block := [(line, row) for line, row in block if row != best.heading]:  # joined files repeat it
            numbers += [line for line, _ in block]
            blocks.append(["\0".join(cells) for cells in zip(*(_fit(path, *row, best) for row in block), strict=True)])
    return Table(path, best.header, best.width, synonyms, blocks, np.array(numbers, dtype=np.intp))


@dataclass(frozen=True)
class _Dialect:
    delimiter: str
    heading: list[str]
    """The header's row as written."""
    header: list[str]
    width: int
    first_row: int
    merit: tuple[int, bool, float]
    """How many wanted columns it finds, whether its rows fit its header, and the share of cells that are numbers."""


def _fit(path: Path, line: int, row: list[str], layout: _Dialect) -> list[str]:
    if len(row) == layout.width:
        return row
    if "".join(row[layout.width :]).strip():
        hint = ". A decimal comma needs semicolons between the cells" if layout.delimiter == "," else ""
        raise InputError(f"{path}:{line}: {len(row)} cells where {layout.width} were expected{hint}")
    return (row + [""] * layout.width)[: layout.width]


def _find_layout(path: Path, top: list[str], delimiter: str, synonyms: Synonyms) -> _Dialect | None:
    split = [[cell.strip() for _, row in _rows(path, [line.lstrip("# ")], delimiter) for cell in row] for line in top]
    counts = [sum(map(_is_numeric, row)) for row in split]
    is_data = [count >= 2 and not _COMMENT.match(line) for count, line in zip(counts, top, strict=True)]
    if not any(is_data):
        return None
    last = len(is_data) - 1 - is_data[::-1].index(True)
    named = [
        (len({tuple(best_matches(row, names)) for names in synonyms.values()} - {()}), index)
        for index, row in enumerate(split[: min(last, _TITLE_LINES)])
        if not is_data[index]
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
        if not counts[first] and len(split[first]) <= len(header) and _are_units(split[first]):
            units = split[first] + [""] * len(header)
            header = [f"{name} ({unit})" if unit else name for name, unit in zip(header, units, strict=False)]
            first += 1
    cells = [cell for row in split[first : first + 20] for cell in row if cell]
    width = len(header) or max(len(row) for row in split[first:])
    fits = not any(any(row[width:]) for row in split[first : first + 20])
    share = sum(map(_is_numeric, cells)) / max(len(cells), 1)
    return _Dialect(delimiter, heading, header, width, first, (most if most >= 2 else 0, fits, round(share, 1)))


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


def _rows(path: Path, lines: list[str], delimiter: str, first: int = 0) -> Iterator[tuple[int, list[str]]]:
    """Each row that is neither empty nor a comment, with its line number."""
    source: Iterator[str] = islice(lines, first, None)
    if delimiter == " ":
        source = (" ".join(line.split()) for line in source)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if row and (row[0].strip() or "".join(row).strip()) and not (row[0][:1] == "#" and _COMMENT.match(row[0])):
                yield first + reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{path}:{first + reader.line_num}: {error}. Is a quotation mark left open?") from None
