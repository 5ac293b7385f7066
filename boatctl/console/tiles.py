"""Optional map tiles, under the lake: from an MBTiles file, or from a server that the browser can reach."""

import contextlib
import html
import re
import sqlite3
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from boatctl.errors import InputError
from boatctl.files import describe_missing

_URL = re.compile(r"(https?://(?:\{s\}\.)?[A-Za-z0-9.-]+(?::\d+)?)/\S*")
_PICTURES = {b"\x89PNG": "image/png", b"\xff\xd8\xff": "image/jpeg", b"RIFF": "image/webp"}
_DEEPEST_ZOOM = 24


@dataclass(frozen=True)
class Tiles:
    url: str
    """Leaflet's template. One that starts with / is served by the console."""
    credit_html: str
    origin: str = ""
    """The outside server that the page may load pictures from."""
    zooms: tuple[int, int] = (0, 19)
    file: Path | None = None

    @classmethod
    def open(cls, source: str) -> Self:
        if "://" not in source:
            return cls._from_file(Path(source))
        match = _URL.fullmatch(source)
        fields = set(re.findall(r"\{(.*?)\}", source.replace("{-y}", "{y}")))
        if not match or fields - {"s", "r"} != {"z", "x", "y"}:
            raise InputError(f"--tiles {source} is no tile address. Write one like https://HOST/{{z}}/{{x}}/{{y}}.png")
        server = match[1].partition("://")[2].removeprefix("{s}.")
        return cls(source, f"Tiles from {server}", match[1].replace("{s}", "*"))

    @classmethod
    def _from_file(cls, path: Path) -> Self:
        if not path.is_file():
            raise InputError(f"--tiles: {describe_missing(path)}")
        try:
            sample = _query(path, "SELECT tile_data FROM tiles LIMIT 1")
            zooms = _query(path, "SELECT min(zoom_level), max(zoom_level) FROM tiles")
            credit = _query(path, "SELECT value FROM metadata WHERE name = 'attribution'")
        except sqlite3.Error as error:
            raise InputError(f"--tiles: {path} is not an MBTiles file ({error})") from None
        if not sample or not _media_type(sample[0]):
            raise InputError(f"--tiles: {path} holds no PNG, JPEG or WebP tiles. Vector tiles cannot be shown")
        text = html.unescape(re.sub(r"<[^>]*>", "", str(credit[0]))) if credit else ""
        return cls(
            "/tiles/{z}/{x}/{y}", html.escape(text[:300]), zooms=(int(str(zooms[0])), int(str(zooms[1]))), file=path
        )

    def picture(self, z: int, x: int, y: int) -> tuple[bytes, str] | None:
        """The tile and its media type."""
        if self.file is None or not (0 <= z <= _DEEPEST_ZOOM and 0 <= x < 2**z and 0 <= y < 2**z):
            return None
        where = "zoom_level = ? AND tile_column = ? AND tile_row = ?"
        row = _query(self.file, f"SELECT tile_data FROM tiles WHERE {where}", z, x, 2**z - 1 - y)  # rows run northwards
        if row and isinstance(row[0], bytes) and (media_type := _media_type(row[0])):
            return row[0], media_type
        return None


def _query(path: Path, statement: str, *values: int) -> tuple[object, ...]:
    with contextlib.closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro&immutable=1", uri=True)) as database:
        return tuple(database.execute(statement, values).fetchone() or ())


def _media_type(data: object) -> str | None:
    return next((kind for mark, kind in _PICTURES.items() if isinstance(data, bytes) and data.startswith(mark)), None)
