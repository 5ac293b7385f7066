"""The sheets of an Excel workbook as tab-separated text, so that a workbook is read wherever a CSV file is."""

import contextlib
import datetime as dt
import io
import re
import sys
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.parsers import expat

from boatctl.errors import InputError
from boatctl.files import read_head, read_text
from boatctl.readers.headings import Wanted
from boatctl.readers.table import MAX_COLUMNS, MAX_ROWS, NoTableError, Table, parse_table

MAX_WORKBOOK_BYTES = 400_000_000
MAX_PART_BYTES = 60_000_000
MAX_HELD_ELEMENTS = 3_000_000
MAX_CELLS = 20_000_000
MAX_CHARACTERS = 200_000_000
MAX_SHEETS = 500
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PLAIN = str.maketrans({"\t": " ", "\n": " ", "\r": " ", "\0": " ", '"': "”"})
Sheets = Iterator[tuple[str, Iterable[Iterable[object]]]]


def is_workbook(path: Path) -> bool:
    head = read_head(path, 4, sys.maxsize)
    if not head.startswith(b"PK\x03\x04"):
        return head == _OLD_EXCEL
    try:
        with zipfile.ZipFile(path) as archive:
            return not {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return path.suffix.lower() in (".xlsx", ".xlsm")


def read_table(path: Path, wanted: Wanted, sheet: str | None = None, key: str = "") -> Table:
    """Read a CSV file or the like, or the one sheet of a workbook that has the wanted columns.

    `key` is the setting that names a sheet.
    """
    if not is_workbook(path):
        return parse_table(path, read_text(path), wanted)
    tables = read_sheets(path, wanted, lenient=True)
    found = {name: sum(bool(wanted.find(r, table.header)) for r in wanted.headings) for name, table in tables.items()}
    best = [name for name in tables if found[name] >= min(3, max(found.values()))]
    if sheet is not None:
        best = [name for name in tables if name.casefold() == sheet.strip().casefold()]
    if len(best) != 1:
        problem = "has several sheets that could be meant" if best else f"has no sheet {sheet!r} with numbers"
        cure = f"Name one with {key}" if key else "Save the right one as a file of its own"
        raise InputError(f"{path} {problem}. {cure}: {', '.join(best or tables)}")
    return tables[best[0]]


def read_sheets(path: Path, wanted: Wanted, *, lenient: bool = False) -> dict[str, Table]:
    """Return the table on each sheet that has one, by the sheet's name. Hidden sheets are passed over."""
    tables = {}
    for name, text in _sheet_texts(path).items():
        try:
            tables[name] = parse_table(Path(f"{path}[{name}]"), text, wanted, lenient=lenient, delimiter="\t")
        except NoTableError:
            continue
    if not tables:
        raise InputError(
            f"{path} has no sheet with rows of numbers. If its cells are formulas, open it in Excel and save it again"
        )
    return tables


def _sheet_texts(path: Path) -> dict[str, str]:
    texts: dict[str, str] = {}
    cells = characters = 0
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            for name, rows in _old_sheets(path) if read_head(path, 4) == _OLD_EXCEL else _sheets(path):
                text = io.StringIO()
                for number, row in enumerate(rows):
                    written = [_written(value) for value in row]
                    cells += len(written)
                    characters += sum(map(len, written))
                    if number > MAX_ROWS or cells > MAX_CELLS or characters > MAX_CHARACTERS or len(texts) > MAX_SHEETS:
                        raise InputError(
                            f"{path} is over the limit of {MAX_CELLS:,} cells or {MAX_SHEETS} sheets. "
                            "Save the sheet that is needed as CSV"
                        )
                    text.write("\t".join(written).rstrip("\t") + "\n")
                texts[name] = text.getvalue()
    except InputError:
        raise
    except Exception as error:  # the libraries raise whatever a damaged file leads them to
        raise InputError(
            f"cannot read {path} as an Excel workbook ({str(error)[:120] or type(error).__name__}). "
            "If it has a password, or is of another kind, save it as .xlsx or CSV"
        ) from None
    return texts


def _sheets(path: Path) -> Sheets:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        _check_size(path, archive)
    with path.open("rb") as file:  # given a path, the library goes by its suffix
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()  # many writers state them wrongly
                yield sheet.title, (map(_shown, row) for row in sheet.iter_rows())


def _check_size(path: Path, archive: zipfile.ZipFile) -> None:
    """The library holds every part in memory at many times its size, but for the rows of a sheet that it has passed."""
    too_large = InputError(f"{path} is too large to read as a workbook. Save the sheet that is needed as CSV")
    held = in_row = 0
    weight = 1

    def enter(name: str, attributes: dict[str, str]) -> None:
        nonlocal held, in_row
        if in_row:
            in_row += 1 + len(attributes)
        elif weight == 1 and name.rpartition(":")[2] == "row":
            held, in_row = held + 1, 1
        else:
            held += weight * (1 + len(attributes))
        if held > MAX_HELD_ELEMENTS or in_row > 10 * MAX_COLUMNS:
            raise too_large

    def leave(name: str) -> None:
        nonlocal in_row
        in_row *= name.rpartition(":")[2] != "row"

    def refuse(*_: object) -> None:
        raise too_large

    members = archive.infolist()
    is_packed_oddly = any(each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in members)
    if is_packed_oddly or sum(member.file_size for member in members) > MAX_WORKBOOK_BYTES:
        raise too_large
    for member in members:
        # Styles and the like become objects of about a kilobyte each.
        weight = 1 if re.fullmatch(r"xl/(worksheets/[^/]*|sharedStrings\.xml)", member.filename) else 5
        if member.file_size > MAX_PART_BYTES and not member.filename.startswith(("xl/worksheets/", "xl/media/")):
            raise too_large
        if member.file_size > 100_000 and member.filename != "xl/calcChain.xml":
            parser = expat.ParserCreate()
            parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = enter, leave, refuse
            with archive.open(member) as stream, contextlib.suppress(expat.ExpatError):  # a picture is no XML
                parser.ParseFile(stream)


def _shown(cell: Any) -> object:
    """Return a cell's value, with the unit that its format shows: 0.95 may be shown as 95%, and 12 as 12 ft."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    return _with_unit(value, cell.number_format or "")


def _with_unit(value: float, number_format: str) -> object:
    quoted = number_format.partition(";")[0].split('"')
    if "%" in "".join(quoted[::2]).replace("\\%", ""):
        return f"{value * 100:.12g}%"
    return f"{value:.15g} {quoted[1]}" if len(quoted) == 3 and quoted[0] and quoted[1].strip().isalpha() else value


def _old_sheets(path: Path) -> Sheets:
    import xlrd

    data = read_head(path, -1, MAX_PART_BYTES)
    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), on_demand=True, ragged_rows=True, formatting_info=True
    )

    def shown(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _with_unit(cell.value, number_format.format_str or "" if number_format else "")
        return "#VALUE!" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    for index in range(book.nsheets):
        sheet = book.sheet_by_index(index)
        if not sheet.visibility:
            yield sheet.name, (map(shown, row) for row in sheet.get_rows())
        book.unload_sheet(index)


def _written(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, dt.datetime) and value.year < 1901:  # a time of day that was formatted with a date
        return str(value.time())
    return "" if value is None else str(value).translate(_PLAIN)
