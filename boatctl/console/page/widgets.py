"""The parts that draw themselves in the browser. They are given data, and never markup."""

import contextlib
from collections.abc import Sequence
from typing import Any

import nicegui.elements.leaflet  # noqa: F401 - puts NiceGUI's Leaflet on the page's import map
from nicegui import ui

from boatctl.console.tiles import Tiles
from boatctl.console.words import Entry, clock

_DRAWN_S = 30.0
_MOST_POINTS = 300


class LakeMap(ui.element, component="static/lake_map.js", esm={"boatctl": "static"}):
    """Emits `picked` with a cast's number, `drawn` with a tool and its points, and `moved` with a key and a point."""

    def __init__(self, tiles: Tiles | None) -> None:
        super().__init__()
        self.props["tiles"] = tiles and {"url": tiles.url, "credit": tiles.credit_html, "zooms": tiles.zooms}

    async def show(self, frame: dict[str, Any]) -> None:
        """Waits until it is drawn, so that a slow browser gets fewer frames and never a backlog of old ones."""
        with contextlib.suppress(TimeoutError):
            await self.run_method("show", frame, timeout=_DRAWN_S)


class Profile(ui.element, component="static/profile.js"):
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
