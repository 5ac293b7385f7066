"""The layouts that sondes and agencies save casts in, each turned into a plain table of one reading a row."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from html.parser import HTMLParser
from itertools import islice
from pathlib import Path

from boatctl.errors import InputError
from boatctl.files import CodePageError, read_text
from boatctl.readers.archive import MAX_MEMBER_BYTES, is_zip, unzipped
from boatctl.readers.cast_columns import HEADINGS
from boatctl.readers.headings import Heading, Wanted
from boatctl.readers.long_form import LONG_HEADINGS, from_long_form, is_long_form
from boatctl.readers.table import BLANKS, MAX_COLUMNS, Table, parse_table, split_lines
from boatctl.readers.workbook import is_workbook, read_sheets

_WIDE = re.compile(r"(doobs|wtr)_(\d{1,4}(?:\.\d+)?)", re.IGNORECASE)
_KOR_STATISTICS = re.compile(r'^[ \t,;"]{0,99}(MEAN VALUE|STANDARD DEVIATION|SENSOR SERIAL NUMBER):.*$', re.MULTILINE)
_TITLE = re.compile(r'[\s*#%"]*(?:NMEA |Start )?([^\W\d][^=:,;\t"]{1,40}?)"?\s*[=:,;\t][\s,;"]*([^"]*)')
_CNV_NAME = re.compile(r"# name \d+ = ([^:]*):\s*(.*)")
_CNV_WIDTH = 11
_ZIPPED = (".csv", ".tsv", ".htm", ".html", ".cnv")
Rows = Iterator[tuple[int, list[str]]]


def read_cast_tables(path: Path, wanted: Wanted) -> list[Table]:
    """Return a file's table, or those of a workbook or an archive. Some may hold something other than casts."""
    wanted = wanted.besides(wide=Heading(("doobs", "wtr")), **LONG_HEADINGS)
    if is_workbook(path):
        tables = list(read_sheets(path, wanted, lenient=True).values())
    elif is_zip(path):  # as VuSitu shares a log, and as the Water Quality Portal sends its results
        with unzipped(path) as members:
            texts = [member for member in members if member[1].suffix in _ZIPPED]
            if not texts or sum(copy.stat().st_size for _, copy in texts) > MAX_MEMBER_BYTES:
                raise InputError(f"{path} holds no table of casts, or too many. Unzip it, and name the files to read")
            tables = [_parse(shown, read_text(copy), wanted) for shown, copy in texts]
    else:
        try:
            tables = [_parse(path, read_text(path, words_matter=True), wanted)]
        except CodePageError:
            return [_with_titles(_read_garbled(path, wanted))]
    return [_with_titles(_one_reading_a_row(table)) for table in tables]


def _read_garbled(path: Path, wanted: Wanted) -> Table:
    """Read a file in an unknown code page, which will do if its oxygen can still be found."""
    table = _parse(path, read_text(path), wanted)
    note = f"{path.name} is in an unknown code page, so its names may be garbled. Save it as UTF-8."
    table = _one_reading_a_row(replace(table, notes=(*table.notes, note)))
    if "oxygen" not in wanted.named and not table.wanted.find("oxygen", table.header):
        raise CodePageError(
            f"{path} is in an unknown code page, in which no heading could be read as oxygen. Save it as UTF-8"
        )
    return table


def _parse(path: Path, text: str, wanted: Wanted) -> Table:
    start = text[:2000].lstrip()
    if start.startswith("*") and "# name 0 =" in text[:200_000]:
        return _sea_bird(path, text, wanted)
    if start.startswith("<") and "<table" in text[:500_000].casefold():
        return parse_table(path, _html_as_text(text), wanted, lenient=True, delimiter="\t")
    return parse_table(path, _KOR_STATISTICS.sub("", text) if "MEAN VALUE:" in text else text, wanted, lenient=True)


def _one_reading_a_row(table: Table) -> Table:
    if any((match := _WIDE.fullmatch(name)) and match[1].lower() == "doobs" for name in table.header):
        return replace(_from_wide_form(table), notes=table.notes, titles=table.titles)
    return from_long_form(table) if is_long_form(table) else table


def _with_titles(table: Table) -> Table:
    """Add what the lines above the header say, such as `Latitude = 43.1`, where no column says it."""
    stated = [(m[1], value) for line in table.titles if (m := _TITLE.match(line)) and (value := m[2].strip(" ,;\t"))]
    if not table.header or not len(table.lines):
        return table
    for role in ("station", "latitude", "longitude", "date", "time_zone", "water_depth"):
        if role in table.wanted.named or table.wanted.find(role, table.header):
            continue
        found = HEADINGS[role].find([name for name, _ in stated])
        if len({stated[index][1] for index in found}) == 1 and len(stated[found[0]][0]) > 2:
            table = table.with_column(*stated[found[0]])
    return table


def _sea_bird(path: Path, text: str, wanted: Wanted) -> Table:
    """Read a `.cnv` file. Of two sensors of a kind, the primary comes first and is the one that is taken."""
    end = text.find("*END*")
    if end < 0 or "file_type = binary" in text[:end]:
        raise InputError(f"{path} is a Sea-Bird file with no readable rows. Convert it with ASCII output")
    top = text[:end].split("\n")
    columns = [(match[1], match[2].strip()) for line in top if (match := _CNV_NAME.match(line))]
    header = [
        f"{name.partition(']')[0]}]" if "]" in name else code if code == "flag" else name for code, name in columns
    ]
    bad = next((line.partition("=")[2].strip() for line in top if line.startswith("# bad_flag")), "-9.990e-29")
    flag = next((index for index, (code, _) in enumerate(columns) if code == "flag"), None)
    damaged: list[int] = []

    def rows() -> Rows:
        for number, line in enumerate(islice(split_lines(text), len(top), None), len(top) + 1):
            cells = line.split()
            if len(cells) != len(header) and len(line.rstrip()) == _CNV_WIDTH * len(header):  # values that touch
                cells = [line[start : start + _CNV_WIDTH].strip() for start in range(0, len(line.rstrip()), _CNV_WIDTH)]
            if cells and len(cells) != len(header):
                damaged.append(number)
            elif cells and (flag is None or cells[flag] != bad):
                yield number, ["" if cell == bad else cell for cell in cells] if bad in line else cells

    named = {role: found[0] for role in ("depth", "oxygen", "temperature") if (found := HEADINGS[role].find(header))}
    if pressures := [index for index, (code, _) in enumerate(columns) if code.startswith("pr")]:
        named.setdefault("depth", pressures[0])
    wanted = replace(wanted, named={role: str(index + 1) for role, index in named.items()} | dict(wanted.named))
    table = Table.of_rows(path, header, rows(), wanted)
    titles = [line for line in top if line.startswith("*")]
    for line in top:
        if match := re.match(r"# start_time = ([^[]+)(.*)", line):
            titles.append(f"Date time = {match[1].strip()}{' UTC' * ('NMEA' in match[2] or 'UTC' in match[2])}")
    notes = [f"{len(damaged):,} damaged row(s) were left out, the first at {path}:{damaged[0]}."] if damaged else []
    return replace(table, titles=titles, notes=tuple(notes))


class _TableText(HTMLParser):
    """Gathers the cells of a page's tables as tab-separated text."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[str] = []
        self._cells: list[str] = []
        self._text: list[str] | None = None

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag in ("td", "th", "tr"):
            self.handle_endtag("td" if tag != "tr" else tag)
            self._text = None if tag == "tr" else []

    def handle_data(self, data: str) -> None:
        if self._text is not None:
            self._text.append(data)

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table") and self._text is not None:
            self._cells.append(" ".join("".join(self._text).replace('"', "”").split()))
            self._text = None
            if len(self._cells) > MAX_COLUMNS:
                raise InputError(f"a row of the page has more than the limit of {MAX_COLUMNS:,} cells")
        if tag in ("tr", "table") and self._cells:
            self.lines.append("\t".join(self._cells))
            self._cells = []


def _html_as_text(page: str) -> str:
    """VuSitu saves a log as a web page, unless it is told otherwise."""
    parser = _TableText()
    try:
        parser.feed(page)
    except AssertionError:  # how the parser reports a declaration that it does not know
        return ""
    return "\n".join(parser.lines)


def _levels(header: Sequence[str], kind: str) -> dict[float, int]:
    matches = [_WIDE.fullmatch(name) for name in header]
    return {float(match[2]): index for index, match in enumerate(matches) if match and match[1].lower() == kind}


def _from_wide_form(table: Table) -> Table:
    """Unfold rLakeAnalyzer's form: a row a profile, and a column `doobs_0.5` of mg/L for each depth in metres."""
    others = [index for index, name in enumerate(table.header) if not _WIDE.fullmatch(name)]
    oxygen, beside = _levels(table.header, "doobs"), table.path.with_suffix(".wtr")
    is_apart = not _levels(table.header, "wtr") and beside.is_file()
    heat = parse_table(beside, read_text(beside), table.wanted, lenient=True) if is_apart else table
    temperature = _levels(heat.header, "wtr")
    by_time: dict[str, list[str]] = defaultdict(list)  # casts at several stations may share a time
    for row in heat.rows() if is_apart else ():
        by_time[row[0].strip()].insert(0, "\0".join(row))

    def rows() -> Rows:
        for number, (line, row) in enumerate(zip(table.lines.tolist(), table.rows(), strict=True), 1):
            warm = (by_time[row[0].strip()] or ["\0" * heat.width]).pop().split("\0") if is_apart else row
            shared = [row[index] for index in others]
            for depth_m, index in sorted(oxygen.items()):
                if row[index].strip().casefold() not in BLANKS:
                    temp_c = warm[temperature[depth_m]] if depth_m in temperature else ""
                    yield line, [*shared, str(number), str(depth_m), row[index], temp_c]

    header = [*(table.header[index] for index in others), "profile", "depth_m", "do_mg_l", "temp_c"]
    return Table.of_rows(table.path, header, rows(), table.wanted)
