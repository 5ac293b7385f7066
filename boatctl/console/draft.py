"""A mission being edited. It is kept as the text of its file, and no edit is taken that `check` would refuse."""

import contextlib
import pickle
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import JsonValue

from boatctl.authoring.checks import CheckReport, check_site
from boatctl.authoring.template import CHOSEN_LAUNCH, GUESSED_LAUNCH, mission_text, suggest
from boatctl.authoring.yaml_edit import Key, comment_above, remove, set_value
from boatctl.config.load import load_mission
from boatctl.config.mission import Mission
from boatctl.config.rig import Rig
from boatctl.console import scene
from boatctl.errors import InputError
from boatctl.files import read_head, read_text, replacing
from boatctl.journal.file import holds_run
from boatctl.lake import LatLon, Site
from boatctl.planning.select import make_planner
from boatctl.readers.outline import Outline, read_outline
from boatctl.readers.site import read_site

OPENABLE = (
    *(".geojson", ".json", ".kml", ".kmz", ".gpx", ".gpkg", ".shp", ".zip", ".plan", ".poly", ".fen", ".waypoints"),
    *(".osm", ".csv", ".tsv", ".txt", ".xyz", ".xlsx", ".nmea", ".log", ".tlog"),
    *(".tif", ".tiff", ".asc", ".grd", ".img", ".nc", ".bag"),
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


_CHART_KEYS: tuple[Key, ...] = tuple(
    ("lake", name)
    for name in (
        *("depth_chart", "depth_column", "depth_unit", "depth_sign", "depth_layer", "latitude_column"),
        *("longitude_column", "surface_elevation_m", "water_level_m", "keep_spikes"),
    )
)
_PLACE_KEYS: tuple[Key, ...] = (
    *_CHART_KEYS,
    *(("lake", name) for name in ("islands", "no_go")),
    *(("survey", name) for name in ("spine", "edge_slope", "stations", "previous")),
    *(("report", name) for name in ("lake_id", "time_zone")),
)


@dataclass(frozen=True, eq=False)
class DraftVersion:
    """One state of the draft. Any thread may use it."""

    text: str
    mission: Mission
    findings: CheckReport
    features: list[scene.Feature]
    packed_site: bytes

    @property
    def launch_is_guessed(self) -> bool:
        """The file says so in a comment, as it does after `init`, so the warning outlasts this console."""
        return GUESSED_LAUNCH in self.text

    def site(self) -> Site:
        """A copy of the caller's own, since a site's caches are not safe between threads."""
        site: Site = pickle.loads(self.packed_site)
        return site


def position(place: LatLon) -> JsonValue:
    return {"lat": round(place.lat, 6), "lon": round(place.lon, 6)}


class Draft:
    """Edits raise InputError and change nothing, or succeed. They are slow, and for one thread at a time."""

    def __init__(self, path: Path, rig: Rig) -> None:
        self.path = path.absolute()
        self.folder = Folder(path.parent)
        self.rig = rig
        self.version: DraftVersion | None = None
        """None until there is a lake."""
        self._site: Site | None = None
        self._saved: str | None = None
        self._earlier: list[str] = []
        self.revert()

    @property
    def unsaved(self) -> bool:
        return self.version is not None and self.version.text != self._saved

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier)

    def set(self, key: Key, value: JsonValue) -> None:
        """None takes the key out."""
        text = _changed(self._text, {key: value})
        self._take(text.replace(GUESSED_LAUNCH, CHOSEN_LAUNCH) if key[0] == "launch" else text)

    def open_chart(self, name: str | None, column: str = "", unit: str = "", sign: str = "") -> None:
        """None does without one."""
        if name is not None:
            self.folder.file(name)
        given = dict(zip(_CHART_KEYS, (name, column, unit, sign), strict=False))
        self._take(_changed(self._text, dict.fromkeys(_CHART_KEYS) | given))

    def open_outline(self, name: str, feature: str = "", crs: str = "") -> None:
        chosen = int(feature) if feature.isdecimal() and len(feature) < 10 else feature or None
        outline = read_outline(self.folder.file(name), feature=chosen, crs=crs or None)
        self._take_lake(outline, outline.name or Path(name).stem, {"shoreline": name, "feature": chosen, "crs": crs})
        if outline.has_contours and self.version and self.version.mission.lake.depth_chart is None:
            with contextlib.suppress(InputError):  # the outline is still worth having, and a chart can be opened
                self.open_chart(name)

    def draw_outline(self, corners: Sequence[LatLon]) -> None:
        self._take_lake(read_outline(corners), "New lake", {"shoreline": [*map(position, corners)], "feature": None})

    def undo(self) -> None:
        if self._earlier:
            self._adopt(self._earlier[-1])
            self._earlier.pop()

    def revert(self) -> None:
        """Discard edits and reload the file."""
        if (text := self._on_disk()) is not None:
            earlier, self._site = self.version, None
            self._adopt(text)
            self._earlier += [earlier.text] if earlier and earlier.text != text else []
        self._saved = text

    def save(self) -> None:
        text, on_disk = self._text, self._on_disk()
        if on_disk not in (None, self._saved):
            raise InputError(f"{self.path.name} was changed by another program. Reload it, then make your edits again.")
        self._site = None  # the files that it names may have changed too
        self._adopt(text)
        newline = "\r\n" if on_disk and b"\r" in read_head(self.path, 4096) else "\n"
        with replacing(self.path.resolve()) as draft:
            draft.write_text(text, encoding="utf-8", newline=newline)
        self._saved = text

    @property
    def _text(self) -> str:
        if self.version is None:
            raise InputError("Open an outline, or draw the shore, first.")
        return self.version.text

    def _on_disk(self) -> str | None:
        return read_text(self.path) if self.path.exists() else None

    def _take_lake(self, outline: Outline, name: str, source: dict[str, JsonValue]) -> None:
        """A better outline of the same lake keeps all else. Another lake keeps what is not tied to the place."""
        settings = suggest(outline)
        text = self._text if self.version else mission_text(name, "  shoreline:\n", settings, launch_is_ours=True)
        text = _changed(text, {("lake", key): value for key, value in source.items()})
        if self.version:
            old = self.version.site().lake
            if not outline.frame.unproject(outline.water).envelope.intersects(old.frame.unproject(old.water)):
                text = _changed(text, dict.fromkeys(_PLACE_KEYS))
                text = _with_guessed_launch(text, settings.launch)
                text = set_value(text, ("lake", "margin_m"), settings.margin_m)
                text = set_value(text, ("survey", "resolution_m"), settings.resolution_m)
        try:
            self._take(text)
        except InputError:  # the new shore may have left the launch behind
            self._take(_with_guessed_launch(text, settings.launch))

    def _take(self, text: str) -> None:
        earlier = self.version
        if earlier and earlier.text == text:
            return
        try:
            self._adopt(text)
        except InputError as error:  # the lines are those of a text that nobody sees
            raise InputError(re.sub(rf"{re.escape(str(self.path))}:\d+: ", "", str(error))) from None
        self._earlier += [earlier.text] if earlier else []

    def _adopt(self, text: str) -> None:
        mission = load_mission(self.path, text)
        if self._site is not None and _sources(mission) == _sources(self._site.mission):
            site = self._site.with_mission(mission)
        else:
            site = read_site(mission)
        findings, features = check_site(site, self.rig), scene.base_map(site, make_planner(site).guides)
        self._site, self.version = site, DraftVersion(text, mission, findings, features, pickle.dumps(site))


def _with_guessed_launch(text: str, launch: LatLon) -> str:
    text = set_value(text, ("launch",), position(launch)).replace(CHOSEN_LAUNCH, GUESSED_LAUNCH)
    return text if GUESSED_LAUNCH in text else comment_above(text, "launch", GUESSED_LAUNCH)


def _changed(text: str, values: Mapping[Key, JsonValue]) -> str:
    for key, value in values.items():
        text = remove(text, key) if value in (None, "") else set_value(text, key, value)
    return text


def _sources(mission: Mission) -> object:
    """All that the reading of files may depend on, or check: every key but the settings that are known not to."""
    searching = {"planner", "search", "strips", "resolution_m", "target_error", "remote_timeout_s"}
    keys = mission.model_dump(include={"lake", "launch", "survey", "limits"})
    del keys["lake"]["margin_m"], keys["limits"]["duration_h"]
    return keys | {"survey": {key: value for key, value in keys["survey"].items() if key not in searching}}
