"""The view of a mission being written: draw on the map, change settings, see the forecast, dry-run and save."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import events, ui

from boatctl import units
from boatctl.authoring.template import parse_position
from boatctl.authoring.yaml_edit import Key
from boatctl.config.mission import Mission
from boatctl.console.draft import Draft, DraftVersion, position
from boatctl.console.editor import Editor
from boatctl.console.forecaster import FORECAST_RUNS, Outlook
from boatctl.console.options import WATCHABLE_SPEEDUP
from boatctl.console.page.forms import REPORT_SETTINGS, SURVEY_SETTINGS, FileSheet, SettingsForm
from boatctl.console.page.shell import Context, Figure, Header, MapView, box, button, complain, flag
from boatctl.errors import InputError
from boatctl.forecast.ensemble import Range
from boatctl.lake import LatLon

_TICK_S = 0.2
_MOST_HANDLES = 300
_GUESSED = "The launch was picked from the outline alone. Place your real launch before a field day."
_SPEEDS = {WATCHABLE_SPEEDUP: f"{WATCHABLE_SPEEDUP:g}×", 100.0: "100×", 0.0: "Max"}


class PlanningPage:
    def __init__(self, context: Context, editor: Editor) -> None:
        self._editor, self._draft = editor, editor.draft
        self._shown: DraftVersion | None = None
        self._shown_outlook: Outlook | None = None
        self._leaving = False
        with box("console planning") as self._root:
            self._header = Header(context, "Plan", commanding=True)
            with self._header.end:
                self._saved = ui.label().classes("chip")
            self._map = MapView(context.tiles)
            self._outlines = FileSheet("Open an outline", editor, _outline_options, self._open_outline)
            self._charts = FileSheet("Open a depth chart", editor, _chart_options, self._open_chart)
            with box("foot", "footer"):
                self._make_tools()
            with box("side", "aside"):
                self._make_welcome()
                self._make_panels()
        self._map.on("drawn", self._drawn)
        self._map.on("moved", self._moved)
        self._header.name("New mission")
        flag(self._root, "empty", self._draft.version is None)
        ui.timer(_TICK_S, self._tick)

    def _make_tools(self) -> None:
        with box("controls tools needs-lake"):
            button("Open outline", "folder_open", self._outlines.open)
            for text, icon, tool in (
                ("Draw shore", "gesture", "shore"),
                ("Place launch", "place", "launch"),
                ("Add no-go", "block", "no_go"),
                ("Draw spine", "timeline", "spine"),
                ("Add station", "push_pin", "fixed"),
            ):
                button(text, icon, partial(self._map.run_method, "sketch", tool))
            self._undo = button("Undo", "undo", partial(self._edit, Draft.undo))

    def _make_welcome(self) -> None:
        with box("card welcome"):
            ui.label("Start with the lake").classes("activity")
            ui.label("From a GeoJSON, KML, shapefile, GeoPackage, GPX, fence or CSV file:")
            button("Open outline", "folder_open", self._outlines.open, "primary")
            ui.label("Or say where it is, and tap round its shore:")
            where = ui.input("Latitude, longitude", placeholder="such as 46.0089, -89.6965").props(
                "outlined stack-label"
            )
            where.on("keydown.enter", lambda: self._draw_at(where.value))
            button("Draw shore", "gesture", lambda: self._draw_at(where.value))

    def _make_panels(self) -> None:
        with box("card needs-lake") as self._forecast:
            ui.label("Forecast").classes("title")
            with box("figures pairs"):
                self._figures = [Figure(name) for name in ("Time", "Casts", "Distance", "Energy")]
            self._basis = ui.label().classes("note")
            self._guessed = ui.label(_GUESSED).classes("warning")
            self._remarks = box("remarks")
            with box("actions"):
                speed = ui.select(_SPEEDS, value=WATCHABLE_SPEEDUP).props("outlined aria-label=Speed")
                button("Dry run", "play_arrow", lambda: self._dry_run(speed.value or None))
                button("Save", "save", self._save, "primary")
        with box("card settings needs-lake"):
            ui.label("Settings").classes("title")
            self._settings = [SettingsForm(self._editor, SURVEY_SETTINGS)]
        with box("card needs-lake"):
            ui.label("Lake").classes("title")
            self._parts = box("parts")
            self._notes = box("notes")
        with box("card needs-lake"), ui.expansion("For the report").classes("more"):
            self._settings.append(SettingsForm(self._editor, REPORT_SETTINGS))

    async def _tick(self) -> None:
        version = self._draft.version
        if version is None or self._leaving:
            return
        if version is not self._shown:
            self._show(version)
        job = self._editor.forecast(version)
        flag(self._forecast, "working", job.outlook is None or self._editor.busy)
        if job.outlook is None:
            self._basis.text = "Simulating surveys: {} of {} are done.".format(*job.progress)
        elif job.outlook is not self._shown_outlook:
            self._show_forecast(version, job.outlook)
        self._saved.text = f"{self._draft.path.name}: {'not saved' if self._draft.unsaved else 'saved'}"
        flag(self._saved, "unsaved", self._draft.unsaved)
        self._undo.enabled = self._draft.can_undo

    def _show(self, version: DraftVersion) -> None:
        self._shown = version
        flag(self._root, "empty", False)
        self._header.name(version.mission.name)
        self._map.run_method("plan", version.features, list(_handles(version.mission)))
        self._guessed.visible = version.launch_is_guessed
        for settings in self._settings:
            settings.show()
        with self._parts.clear():
            self._list_parts(version)
        with self._notes.clear():
            for note in version.findings.notes:
                ui.label(note).classes("note")

    def _list_parts(self, version: DraftVersion) -> None:
        def part(text: str, action: str, icon: str, act: Callable[[], object]) -> None:
            with box("part"):
                ui.label(text)
                button(action, icon, act, "small")

        def removal(key: Key) -> Callable[[], object]:
            return partial(self._edit, lambda draft: draft.set(key, None))

        lake, findings = version.mission.lake, version.findings
        shore = lake.shoreline.name if isinstance(lake.shoreline, Path) else "Drawn shore"
        part(f"{shore}, {units.area(findings.area_m2)}", "Change", "folder_open", self._outlines.open)
        if lake.depth_chart:
            part(lake.depth_chart.name, "Remove", "close", partial(self._edit, lambda draft: draft.open_chart(None)))
        else:
            part("No depth chart", "Open", "folder_open", self._charts.open)
        for index, area in enumerate(lake.no_go):
            source = area.name if isinstance(area, Path) else units.count(len(area), "corner")
            part(f"No-go area {index + 1}, {source}", "Remove", "close", removal(("lake", "no_go", index)))
        if version.mission.survey.spine:
            part("Drawn spine", "Remove", "close", removal(("survey", "spine")))
        for index, station in enumerate(version.mission.survey.stations):
            part(f"Station: {station.name or index + 1}", "Remove", "close", removal(("survey", "stations", index)))
        for index, folder in enumerate(version.mission.survey.previous):
            part(f"Earlier run: {folder.name}", "Remove", "close", removal(("survey", "previous", index)))
        part(self._draft.path.name, "Reload", "refresh", partial(self._edit, Draft.revert))

    def _show_forecast(self, version: DraftVersion, outlook: Outlook) -> None:
        self._shown_outlook, forecast = outlook, outlook.forecast
        if forecast is None:
            self._basis.text = ""
            for figure in self._figures:
                figure.show(None)
        else:
            spans: list[tuple[Range, Callable[[float], str]]] = [
                (forecast.duration_s, units.duration),
                (forecast.casts, "{:,.0f}".format),
                (forecast.distance_m, units.distance),
                (forecast.energy_wh, "{:,.0f} Wh".format),
            ]
            for figure, (span, say) in zip(self._figures, spans, strict=True):
                figure.show(say(span.median), f"{say(span.p10)} to {say(span.p90)}")
            self._basis.text = f"From {FORECAST_RUNS} simulated lakes, with the rig {self._draft.rig.name}."
        with self._remarks.clear():
            for warning in (*version.findings.warnings, *outlook.warnings):
                ui.label(warning).classes("warning")

    async def _edit(self, change: Callable[[Draft], None]) -> bool:
        if refusal := await self._editor.edit(change):
            with self._root:
                complain(f"Not done: {refusal}")
            self._shown = None  # what was dragged goes back
        return refusal is None

    async def _open_outline(self, name: str, options: list[str]) -> str | None:
        return await self._editor.edit(lambda draft: draft.open_outline(name, *options))

    async def _open_chart(self, name: str, options: list[str]) -> str | None:
        return await self._editor.edit(lambda draft: draft.open_chart(name, *options))

    def _draw_at(self, text: str | None) -> None:
        try:
            self._map.run_method("sketch", "shore", [*parse_position((text or "").strip())])
        except InputError as error:
            complain(str(error))

    async def _drawn(self, event: events.GenericEventArguments) -> None:
        tool, places = event.args["tool"], [LatLon(float(lat), float(lon)) for lat, lon in event.args["points"]]

        def change(draft: Draft) -> None:
            if tool == "shore":
                draft.draw_outline(places)
            elif tool == "launch":
                draft.set(("launch",), position(places[-1]))
            elif tool == "spine":
                draft.set(("survey", "spine"), [*map(position, places)])
            elif draft.version and tool == "fixed":
                draft.set(("survey", "stations", len(draft.version.mission.survey.stations)), position(places[-1]))
            elif draft.version:
                draft.set(("lake", "no_go", len(draft.version.mission.lake.no_go)), [*map(position, places)])

        # A shape that is refused stays on the map, to be corrected.
        self._map.run_method("settle", await self._edit(change))

    async def _moved(self, event: events.GenericEventArguments) -> None:
        handles = _handles(self._shown.mission) if self._shown else ()
        if key := next((handle["key"] for handle in handles if list(handle["key"]) == event.args["key"]), None):
            await self._edit(lambda draft: draft.set(key, position(LatLon(*map(float, event.args["point"])))))

    async def _save(self) -> None:
        if await self._edit(Draft.save):
            ui.notify(f"Saved {self._draft.path.name}", position="top", icon="check", classes="done")

    async def _dry_run(self, speedup: float | None) -> None:
        self._leaving, self._basis.text = True, "Starting the dry run…"
        await self._editor.settled()  # a setting that was just typed comes first
        assert self._draft.version is not None
        try:
            await self._editor.dry_run(self._draft.version, speedup)
        except InputError as error:
            self._leaving, self._shown_outlook = False, None
            complain(str(error))
        else:
            ui.navigate.to("/run")


def _outline_options() -> list[ui.input | ui.select]:
    return [ui.input("Which lake, if several", placeholder="Name or number"), ui.input("CRS, if it has none")]


def _chart_options() -> list[ui.input | ui.select]:
    as_stated = {"": "As the file says"}
    return [
        ui.input("Depth column, if in doubt").classes("wide"),
        ui.select(
            as_stated | {"m": "Metres", "ft": "Feet", "cm": "Centimetres", "fathoms": "Fathoms"},
            value="",
            label="Depth unit",
        ),
        ui.select(as_stated | {"positive": "Positive", "negative": "Negative"}, value="", label="Depth sign"),
    ]


def _handles(mission: Mission) -> Iterator[dict[str, Any]]:
    """The points that the mission itself holds, which can be dragged."""
    yield {"key": ("launch",), "point": (mission.launch.lat, mission.launch.lon)}
    shapes: dict[Key, object] = {
        ("lake", "shoreline"): mission.lake.shoreline,
        ("survey", "spine"): mission.survey.spine,
        ("survey", "stations"): mission.survey.stations,
    }
    shapes |= {("lake", "no_go", index): area for index, area in enumerate(mission.lake.no_go)}
    for key, corners in shapes.items():
        if isinstance(corners, list) and len(corners) <= _MOST_HANDLES:
            yield from ({"key": (*key, index), "point": (c.lat, c.lon)} for index, c in enumerate(corners))
