"""The preflight table."""

from collections import Counter

from nicegui import ui

from boatctl import units
from boatctl.console.page.shell import box, button, flag
from boatctl.journal import records

_WORST_FIRST = ("fail", "warn", "pass")


class CheckTable:
    def __init__(self) -> None:
        self._box = box("checks")
        self._shown: records.PreflightTable | None = None

    def show(self, table: records.PreflightTable | None) -> None:
        if table == self._shown:
            return
        self._shown = table
        with self._box.clear():
            for check in sorted(table.checks if table else (), key=lambda check: _WORST_FIRST.index(check.verdict)):
                with box(f"check is-{check.verdict}"):
                    ui.label(check.verdict).classes("verdict")
                    ui.label(check.name).classes("subject")
                    ui.label(f"{check.finding} {check.remedy}".rstrip()).classes("finding")


class PreflightButton:
    """It sums the table up, and opens it."""

    def __init__(self) -> None:
        with ui.dialog() as dialog, box("sheet"):
            ui.label("Preflight").classes("heading")
            self._table = CheckTable()
            with box("actions"):
                button("Close", "close", dialog.close)
        self._button = button("Preflight", "checklist", dialog.open, "small").set_visibility(False)

    def show(self, table: records.PreflightTable | None) -> None:
        self._button.visible = table is not None
        self._table.show(table)
        counts = Counter(check.verdict for check in table.checks) if table else Counter()
        parts = [f"{counts['fail']} failed"] * bool(counts["fail"])
        parts += [units.count(counts["warn"], "warning")] * bool(counts["warn"])
        self._button.text = f"Preflight: {', '.join(parts) or 'passed'}"
        flag(self._button, "is-warn", bool(parts))
