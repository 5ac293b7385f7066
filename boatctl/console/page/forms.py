"""The planning view's forms: the settings, and the choice of a file."""

import re
from collections import Counter
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import get_args

from nicegui import events, ui
from pydantic import JsonValue

from boatctl.config.mission import Mission, PlannerName, SearchName
from boatctl.console.draft import OPENABLE, Draft
from boatctl.console.editor import Editor
from boatctl.console.gate import UPLOAD_BYTES
from boatctl.console.page.shell import box, button

_TYPING_MS = 700


@dataclass(frozen=True)
class _Setting:
    key: tuple[str, ...]
    label: str
    planners: tuple[PlannerName, ...] = get_args(PlannerName)
    choices: tuple[str, ...] = ()
    is_text: bool = False

    def value(self, mission: Mission) -> object:
        return reduce(getattr, self.key, mission)


SURVEY_SETTINGS = (
    _Setting(("name",), "Name", is_text=True),
    _Setting(("survey", "planner"), "Planner", choices=get_args(PlannerName)),
    _Setting(("survey", "search"), "Search", ("strips",), get_args(SearchName)),
    _Setting(("survey", "strips"), "Strips on each side", ("strips",)),
    _Setting(("survey", "resolution_m"), "Resolution (± m)", ("strips", "grid")),
    _Setting(("survey", "target_error"), "Target zone error", ("adaptive",)),
    _Setting(("survey", "remote_timeout_s"), "Script timeout (s)", ("remote",)),
    _Setting(("lake", "margin_m"), "Margin (m)"),
    _Setting(("lake", "min_depth_m"), "Least depth (m)"),
    _Setting(("lake", "water_level_m"), "Level over chart (m)"),
    _Setting(("boat", "speed_mps"), "Speed (m/s)"),
    _Setting(("hypoxia", "below_mg_l"), "Threshold (mg/L)"),
    _Setting(("cast", "clearance_m"), "Bed clearance (m)"),
    _Setting(("limits", "duration_h"), "Time limit (h)"),
    _Setting(("limits", "range_m"), "Radio range (m)"),
)
REPORT_SETTINGS = (
    _Setting(("report", "organisation"), "Organisation", is_text=True),
    _Setting(("report", "operator"), "Operator", is_text=True),
    _Setting(("report", "project"), "Project", is_text=True),
    _Setting(("report", "lake_id"), "Lake's identifier", is_text=True),
    _Setting(("report", "time_zone"), "Time zone, such as America/Chicago", is_text=True),
)


class SettingsForm:
    """The loader judges each value, so the limits and the messages are those of the file."""

    def __init__(self, editor: Editor, settings: tuple[_Setting, ...]) -> None:
        self._editor = editor
        self._fields: dict[_Setting, ui.input | ui.select] = {}
        self._known: dict[_Setting, str] = {}
        """What each field last showed of the mission, or sent to it."""
        self._typing: _Setting | None = None
        self._sending: Counter[_Setting] = Counter()
        with box("form"):
            for setting in settings:
                field: ui.input | ui.select
                if setting.choices:
                    field = ui.select(list(setting.choices), label=setting.label)
                else:
                    field = ui.input(setting.label).props(f"debounce={_TYPING_MS}")
                    field.classes("wide") if setting.is_text else field.props("inputmode=decimal placeholder=none")
                    field.on("focus", partial(self._entered, setting), []).on("blur", partial(self._left, setting), [])
                field.props("outlined stack-label").on_value_change(partial(self._changed, setting))
                self._fields[setting] = field
        self._problem = ui.label().classes("warning").set_visibility(False)

    def show(self) -> None:
        """All but what is being typed, which may be "0." on its way to "0.5", or has not yet reached the draft."""
        if version := self._editor.draft.version:
            for setting, field in self._fields.items():
                field.visible = version.mission.survey.planner in setting.planners
                unheard = setting in self._known and (field.value or "") != self._known[setting]
                if setting is not self._typing and not unheard and not self._sending[setting]:
                    field.value = self._known[setting] = _text(setting.value(version.mission))

    def _entered(self, setting: _Setting) -> None:
        self._typing = setting

    async def _changed(self, setting: _Setting) -> None:
        text = self._fields[setting].value or ""
        if text != self._known.get(setting):
            self._known[setting] = text
            if text.strip():
                await self._send(setting, _parsed(setting, text))

    async def _left(self, setting: _Setting) -> None:
        """A field that is left empty goes back to its default, and one that was refused to what it was."""
        if not (self._fields[setting].value or "").strip():
            await self._send(setting, None)
        await self._editor.settled()
        self._typing = None if self._typing is setting else self._typing
        self.show()

    async def _send(self, setting: _Setting, value: JsonValue) -> None:
        self._sending[setting] += 1
        try:
            problem = await self._editor.edit(lambda draft: draft.set(setting.key, value))
        finally:
            self._sending[setting] -= 1
        self._problem.text, self._problem.visible = f"Not changed: {problem}", problem is not None
        self.show()


def _text(value: object) -> str:
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _parsed(setting: _Setting, text: str) -> JsonValue:
    """A tablet's number pad may have only a comma. One that may as well mark thousands is left to be refused."""
    if setting.is_text or re.fullmatch(r"\s*[1-9]\d*,\d{3}\s*", text):
        return text.strip()
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return text.strip()


class FileSheet:
    """The files of the mission's folder, and a way to add one from the device that shows the page."""

    def __init__(
        self,
        title: str,
        editor: Editor,
        make_options: Callable[[], list[ui.input | ui.select]],
        choose: Callable[[str, list[str]], Awaitable[str | None]],
    ) -> None:
        self._editor, self._choose = editor, choose
        with ui.dialog() as self._dialog, box("sheet"):
            ui.label(title).classes("heading")
            self._problem = ui.label().classes("warning").set_visibility(False)
            self._files = box("files")
            with box("form"):
                self._options = [option.props("outlined stack-label") for option in make_options()]
            self._upload = ui.upload(
                multiple=True,
                auto_upload=True,
                max_total_size=UPLOAD_BYTES - 100_000,
                on_multi_upload=self._uploaded,
                on_rejected=lambda: self._say(
                    f"The limit is {UPLOAD_BYTES / 1e6:g} MB. Copy it to the folder instead."
                ),
            ).classes("hidden")
            with box("actions"):
                pick = button("From this device", "upload")
                pick.on("click", js_handler=f"() => runMethod({self._upload.id}, 'pickFiles', [])")
                button("Cancel", "close", self._dialog.close)

    def open(self) -> None:
        self._say(None)
        self._list()
        self._dialog.open()

    def _list(self) -> None:
        with self._files.clear():
            names = self._editor.draft.folder.names()
            ui.label("In the mission's folder:" if names else "The mission's folder has no such file.").classes("note")
            for name in names:
                button(name, "description", partial(self._pick, name))

    def _say(self, problem: str | None) -> None:
        self._problem.text, self._problem.visible = problem or "", problem is not None

    async def _pick(self, name: str) -> None:
        self._say(problem := await self._choose(name, [(option.value or "").strip() for option in self._options]))
        if problem is None:
            self._dialog.close()

    async def _uploaded(self, event: events.MultiUploadEventArguments) -> None:
        """Several files are the parts of a shapefile."""
        files = {file.name: await file.read() for file in event.files}
        self._upload.reset()
        for name, data in files.items():
            if problem := await self._editor.edit(partial(_store, name, data)):
                self._say(problem)
                return
        self._list()
        if name := next((name for name in files if name.lower().endswith(OPENABLE)), ""):
            await self._pick(name)


def _store(name: str, data: bytes, draft: Draft) -> None:
    draft.folder.store(name, data)
