"""The mission's folder: the only place where the page may open a file or put one."""

from pathlib import Path

from boatctl.errors import InputError
from boatctl.results.files import replacing
from boatctl.runner.journal import holds_run

OPENABLE = (
    *(".geojson", ".json", ".kml", ".kmz", ".gpx", ".gpkg", ".shp", ".zip", ".plan", ".poly", ".fen", ".waypoints"),
    *(".csv", ".tsv", ".txt", ".xyz", ".tif", ".tiff"),
)
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_MOST_LISTED = 200


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path.resolve()

    def names(self) -> list[str]:
        """What might be an outline or a chart, here and one folder down. What runs have left is not."""
        paths = sorted(self.path.glob("*")) + sorted(self.path.glob("[!.]*/*"))
        paths = [path for path in paths if path.suffix.lower() in OPENABLE and not path.name.startswith(".")]
        usable = [path for path in paths if self._holds(path) and path.is_file() and not holds_run(path.parent)]
        return [path.relative_to(self.path).as_posix() for path in usable[:_MOST_LISTED]]

    def file(self, name: str) -> Path:
        if not self._holds(self.path / name):
            raise InputError(f"{name} is outside the mission's folder. Copy it in first.")
        return self.path / name

    def store(self, name: str, data: bytes) -> None:
        """An upload. It replaces nothing."""
        if Path(name).name != name or name.startswith(".") or not name.isprintable() or set(name) & set("\\:"):
            raise InputError(f"{name!r} is not a plain file name.")
        if Path(name).suffix.lower() not in OPENABLE + _SIDECARS:
            raise InputError(f"{name} is not an outline or a chart. Expected one of {', '.join(OPENABLE)}")
        path = self.file(name)
        if not path.exists():
            with replacing(path) as draft:
                draft.write_bytes(data)
        elif not path.is_file() or path.read_bytes() != data:
            raise InputError(f"The folder already has a different {name}. Rename one of them.")

    def _holds(self, path: Path) -> bool:
        try:
            return path.resolve().is_relative_to(self.path)
        except (OSError, RuntimeError, ValueError):  # a loop of links, or a name that no file can have
            return False
