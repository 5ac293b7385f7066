"""What the two views share: their frame, their small parts, and the widgets that draw themselves in the browser."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nicegui.elements.leaflet  # noqa: F401 - puts NiceGUI's Leaflet on the page's import map
import segno
from nicegui import ui

from boatctl.console.editor import Editor
from boatctl.console.options import Addresses
from boatctl.console.run import Run
from boatctl.console.tail import Entry
from boatctl.console.tiles import Tiles
from boatctl.units import clock

UNKNOWN = "–"


@dataclass(frozen=True)
class Context:
    run: Callable[[], Run | None]
    editor: Editor | None
    tiles: Tiles | None
    shared: Addresses | None
    """Set when other devices can reach the console."""


def box(classes: str, tag: str = "div") -> ui.element:
    return ui.element(tag).classes(classes)


def button(text: str, icon: str, on_click: Callable[[], object] | None = None, classes: str = "") -> ui.button:
    return ui.button(text, icon=icon, on_click=on_click, color=None).props("unelevated no-caps").classes(classes)


def flag(element: ui.element, name: str, on: bool) -> None:
    element.classes(add=name) if on else element.classes(remove=name)


def complain(reason: str) -> None:
    ui.notify(reason, position="top", icon="block", close_button="OK", timeout=12_000, classes="refusal")


class Header:
    """It is entered to add to its right-hand end."""

    def __init__(self, context: Context, view: str, *, commanding: bool) -> None:
        ui.add_css(Path(__file__).with_name("static") / "console.css")
        with box("bar", "header"):
            ui.label("boatctl").classes("brand")
            if context.editor and commanding:
                with box("tabs", "nav"):
                    for name, path in (("Plan", "/"), ("Run", "/run")):
                        flag(ui.link(name, path), "here", name == view)
            self._name = ui.label().classes("name")
            self.end = box("end")
            if context.shared and commanding:
                button("Share", "qr_code", _sharing(context.shared).open, "quiet")

    def name(self, name: str) -> None:
        if name != self._name.text:
            self._name.text = name
            ui.page_title(f"{name} · boatctl")


class Figure:
    """A number under its name."""

    def __init__(self, name: str) -> None:
        with box("figure") as self._box:
            ui.label(name).classes("what")
            self._value = ui.label(UNKNOWN).classes("value")
            self._note = ui.label().classes("note")

    def show(self, value: str | None, note: str = "", *, bad: bool = False) -> None:
        self._value.text, self._note.text = value or UNKNOWN, note
        flag(self._box, "bad", bad)


def _sharing(addresses: Addresses) -> ui.dialog:
    """Nobody wants to type a token on a tablet. The code that commands the boat shows only on request."""
    with ui.dialog() as dialog, box("sheet"):
        ui.label("Open on another device").classes("heading")
        for title, address in (("To watch", addresses.onlooker), ("To command the boat", addresses.operator)):
            with ui.expansion(title, group="share", value=address == addresses.onlooker):
                box("code", "img").props["src"] = segno.make(address).svg_data_uri(scale=6, light="white")
                ui.label(address).classes("address")
    return dialog


_DRAWN_S = 30.0
_MOST_POINTS = 300


class MapView(ui.element, component="static/lake_map.js", esm={"boatctl": "static"}):
    """Emits `picked` with a cast's number, `drawn` with a tool and its points, and `moved` with a key and a point."""

    def __init__(self, tiles: Tiles | None) -> None:
        super().__init__()
        self.props["tiles"] = tiles and {"url": tiles.url, "credit": tiles.credit_html, "zooms": tiles.zooms}

    async def show(self, frame: dict[str, Any]) -> None:
        """Waits until it is drawn, so that a slow browser gets fewer frames and never a backlog of old ones."""
        with contextlib.suppress(TimeoutError):
            await self.run_method("show", frame, timeout=_DRAWN_S)


class ProfileChart(ui.element, component="static/profile.js"):
    def show(self, rows: Sequence[tuple[float, float]], bed_m: float | None, threshold_mg_l: float) -> None:
        """Rows of depth_m, do_mg_l."""
        rows = [*rows[: -1 : len(rows) // _MOST_POINTS + 1], *rows[-1:]]
        wanted = {"rows": [list(row) for row in rows], "bed": bed_m, "threshold": threshold_mg_l}
        if any(self.props.get(name) != value for name, value in wanted.items()):
            self.props.update(wanted)


class Log(ui.element, component="static/log.js"):
    def show(self, entries: Sequence[Entry]) -> None:
        """The newest goes on top."""
        self.props["entries"] = [[e.line, clock(e.t_s), e.level, e.text] for e in reversed(entries)]
