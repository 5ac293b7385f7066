"""Reading text whatever its encoding, and writing a file so that no reader sees half of it."""

import codecs
import contextlib
import difflib
import errno
import locale
import os
import re
from collections.abc import Iterator
from pathlib import Path

from boatctl.errors import BoatctlError, InputError

MAX_FILE_BYTES = 250_000_000
_NOT_WESTERN = re.compile(r"^[^#\n]*?([^\0-\x7f]{3}|Ã[^\0-\x7f])", re.MULTILINE)  # outside comments
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class CodePageError(InputError):
    """A file's words are garbled, though its numbers can be read."""


def read_head(path: Path, count: int, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """The first bytes of a file, or all of them for -1, once it is known to be a file of a bearable size."""
    try:
        if not path.is_file():
            raise InputError(describe_missing(path))
        if (size := path.stat().st_size) > max_bytes:
            raise InputError(f"{path} is {size / 1e6:,.1f} MB, and the limit is {max_bytes / 1e6:g} MB")
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES, *, words_matter: bool = False) -> str:
    """A file in any usual encoding, with its lines ending in \\n. If words matter, garbled ones are refused."""
    data = read_head(path, -1, max_bytes)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook, document or archive, not text. Save it as plain text or CSV")
    text, is_guess = _decode(data)
    text = text.replace("\ufeff", "").rstrip("\0\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if is_guess and words_matter and (garbled := _NOT_WESTERN.search(text)):
        line = text.count("\n", 0, garbled.start()) + 1
        raise CodePageError(f"{path}:{line}: this text is in an unknown code page. Save the file as UTF-8")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    if text.startswith("{\\rtf"):
        raise InputError(f"{path} is rich text (RTF). Save it as plain text")
    if not text or text.isspace():
        raise InputError(f"{path} is empty")
    return text


def _decode(data: bytes) -> tuple[str, bool]:
    """The text, and whether its code page is a guess. Numbers read alike in all of them."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    even_zeros, odd_zeros = data[0:400:2].count(0), data[1:400:2].count(0)
    if encoding == "utf-8" and abs(even_zeros - odd_zeros) > min(len(data), 400) / 4:
        encoding = "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    if encoding != "utf-8":
        return data.decode(encoding, "replace"), False
    data = data.removeprefix(codecs.BOM_UTF8)
    for encoding in ("utf-8", locale.getencoding()):  # on Windows, the second is what Excel saves in
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode(encoding), False
    mixed = data.decode("utf-8", "surrogateescape")
    stray = len(mixed) - len(data.decode("utf-8", "ignore"))
    if len(data) - len(mixed) > 2 * stray:  # UTF-8, into which an editor has put a few letters of its own
        return mixed.translate(
            {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
        ), False
    del mixed
    return data.decode("cp1252", "replace"), True


def describe_missing(path: Path) -> str:
    """Why a path is not a file, with the near miss if there is one."""
    if os.path.isdir(path):  # noqa: PTH112 (pathlib raises on a name that is too long)
        return f"{path} is a folder, not a file"
    try:
        names = {other.name.casefold(): other.name for other in path.parent.iterdir()}
    except (OSError, ValueError):
        names = {}
    close = difflib.get_close_matches(path.name.casefold(), names, n=1, cutoff=0.8)
    return f"there is no file {path}" + (f". Did you mean {names[close[0]]}?" if close else "")


class WriteError(BoatctlError):
    """A result could not be written. The journal is untouched, so it can be made again."""


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a path to write to, with the same suffix, which takes the place of `path` if all goes well."""
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise WriteError(f"Cannot write {path}: {_cause(error)}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _cause(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full. Make some room."
    if isinstance(error, PermissionError):
        return "it is open in another program, such as Excel, or is read-only. Close it there."
    return f"{error.strerror or error}."
