"""Zip archives, unpacked within limits and under names of our own."""

import contextlib
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from lzma import LZMAError
from pathlib import Path, PurePosixPath

from boatctl.errors import InputError
from boatctl.files import read_head

MAX_UNZIPPED_BYTES = 500_000_000
MAX_ZIP_MEMBERS = 2000
MAX_MEMBER_BYTES = 150_000_000  # text can take eight times its size while it is decoded
MAX_TABLE_BYTES = 60_000_000  # a geodatabase packs a vertex in two bytes, which becomes fifty
_PLAIN_NAME = re.compile(r"[a-z0-9_][a-z0-9_.]{0,60}")


def is_zip(path: Path) -> bool:
    return read_head(path, 4, MAX_UNZIPPED_BYTES) in (b"PK\x03\x04", b"PK\x05\x06")


@contextlib.contextmanager
def unzipped(path: Path) -> Iterator[list[tuple[Path, Path]]]:
    """Give each member's name for messages and its copy. A geodatabase or an Esri grid is one member, a folder."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            members = _unzip(path, Path(folder))
        except (zipfile.BadZipFile, zlib.error, LZMAError, EOFError, RuntimeError, ValueError, OSError) as error:
            raise InputError(f"cannot unzip {path}: {str(error)[:200]}") from None
        yield members


def _unzip(path: Path, folder: Path) -> list[tuple[Path, Path]]:
    """Extract the members, so that those which belong together still do. None yields more than its stated size."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if len(members) > MAX_ZIP_MEMBERS:
            raise InputError(f"{path} has {len(members):,} members, and the limit is {MAX_ZIP_MEMBERS:,}")
        if (size := sum(member.file_size for member in members)) > MAX_UNZIPPED_BYTES:
            raise InputError(f"{path} unzips to {size / 1e6:,.0f} MB, and the limit is {MAX_UNZIPPED_BYTES / 1e6:g} MB")
        names = [PurePosixPath(member.filename.replace("\\", "/")) for member in members]
        kinds = {name.parent: ".gdb" for name in names if name.suffix.lower() == ".gdbtable"}
        kinds |= {name.parent: ".grid" for name in names if name.name.lower() == "hdr.adf"}
        stems: dict[str, int] = {}
        copies: dict[Path, Path] = {}
        for member, name in zip(members, names, strict=True):
            if member.is_dir() or name.name.startswith("._") or not _PLAIN_NAME.fullmatch(f"a{name.suffix.lower()}"):
                continue  # macOS adds the ._ twins
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                # The library unpacks those in one piece, whatever size they state.
                raise InputError(f"{path} is compressed in an unusual way. Unzip it, and name the file that is in it")
            most = MAX_TABLE_BYTES if name.suffix.lower() == ".gdbtable" else MAX_MEMBER_BYTES
            if member.file_size > most and name.suffix.lower() not in (".tif", ".tiff"):
                raise InputError(
                    f"{path} holds {name.name}, of {member.file_size / 1e6:,.0f} MB, and the limit in an archive is "
                    f"{most / 1e6:g} MB. Unzip it, or export only what is needed"
                )
            whole = name.parent if name.parent in kinds else name
            stem = stems.setdefault(str(whole).lower().removesuffix(whole.suffix.lower()), len(stems))
            copy = target = folder / f"{stem}{kinds.get(whole, name.suffix.lower())}"
            if whole in kinds:
                if not _PLAIN_NAME.fullmatch(name.name.lower()):
                    continue
                copy.mkdir(exist_ok=True)
                target = copy / name.name.lower()
            with archive.open(member) as source, target.open("wb") as file:
                shutil.copyfileobj(source, file)
            copies[copy] = path / whole.name
    return [(shown, copy) for copy, shown in copies.items()]
