"""What the two views share: their frame, and the small parts that they are made of."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import segno
from nicegui import ui

from boatctl.console.desk import Desk
from boatctl.console.processes import Addresses
from boatctl.console.run import Run
from boatctl.console.tiles import Tiles

UNKNOWN = "–"


@dataclass(frozen=True)
class Context:
    run: Callable[[], Run | None]
    desk: Desk | None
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
            if context.desk and commanding:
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
