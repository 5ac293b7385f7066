"""The operator's controls: orders while the run goes, its questions, and the ways on after it has ended."""

import time
from collections.abc import Callable
from functools import partial

from nicegui import events, ui

from boatctl.console.page.preflight import CheckTable
from boatctl.console.page.shell import MapView, box, button, complain
from boatctl.console.run import Run, State
from boatctl.journal import records
from boatctl.journal.describe import ORDERS
from boatctl.runner.state_machine import OrderRequest

OLDEST_VIEW_S = 5.0
_ICONS: dict[records.OrderName, str] = {
    "pause": "pause",
    "continue": "play_arrow",
    "skip": "skip_next",
    "cast_here": "vertical_align_bottom",
    "come_home": "home",
}
_STOPPING = (
    "The sonde comes up, the boat is told to keep station where it is, and the run ends. "
    "It does not come home. You can resume, or call it home, from this page."
)


def _is_fresh(label: str, frame_s: object) -> bool:
    """A tap that a bad link held up was meant for a boat that has since moved on."""
    if not (fresh := isinstance(frame_s, int | float) and frame_s > time.time() - OLDEST_VIEW_S):
        complain(f"{label} was not sent, as the page was out of date. Look, and try again.")
    return fresh


def _dated_button(text: str, icon: str, classes: str, act: Callable[..., object]) -> ui.button:
    """`act` gets the click, with the time of the frame that the page was showing."""
    return button(text, icon, classes=classes).on("click", act, js_handler="() => emit(window.boatctlFrameS)")


class OrderControls:
    def __init__(self, run: Run, lake_map: MapView) -> None:
        self._run, self._map = run, lake_map
        with ui.dialog() as self._confirmation, box("sheet"):
            ui.label("Stop the run?").classes("heading")
            ui.label(_STOPPING)
            with box("actions"):
                button("Cancel", "close", self._confirmation.close)
                button("Yes, stop", "stop_circle", self._stop, "stop")
        with box("controls orders").set_visibility(False) as self._box:
            for name, icon in _ICONS.items():
                _dated_button(ORDERS[name], icon, name, partial(self._tapped, name))
            button(ORDERS["stop"], "stop_circle", self._confirmation.open, "stop")
        lake_map.on("drawn", self._drawn)

    def show(self, *, visible: bool) -> None:
        self._box.visible = visible
        if not visible:
            self._confirmation.close()

    async def _stop(self) -> None:
        """A stop is never too late."""
        self._confirmation.close()
        await self._order(OrderRequest("stop"))

    async def _tapped(self, name: records.OrderName, click: events.GenericEventArguments) -> None:
        if _is_fresh(ORDERS[name], click.args):
            await self._order(OrderRequest(name))

    async def _drawn(self, event: events.GenericEventArguments) -> None:
        """Nor is a no-go area. A shape that is refused stays on the map, to be corrected."""
        points = tuple((float(lat), float(lon)) for lat, lon in event.args["points"])
        request = OrderRequest("no_go" if event.args["tool"] == "no_go" else "cast_at", points)
        fresh = request.name == "no_go" or _is_fresh(ORDERS[request.name], event.args["frameS"])
        self._map.run_method("settle", fresh and await self._order(request))

    async def _order(self, request: OrderRequest) -> bool:
        if refusal := await self._run.objection_to(request) or await self._run.order(request):
            complain(f"{ORDERS[request.name]} was refused. {refusal}")
        return refusal is None


class EndControls:
    """Shown once the run has ended. Without `commanding` there is only the report."""

    def __init__(self, run: Run, *, commanding: bool) -> None:
        self._run = run
        self._resumes: list[ui.button] = []
        with box("controls onward").set_visibility(False) as self._box:
            if commanding:
                self._resumes = [
                    _dated_button("Resume", "play_arrow", "primary", partial(self._resume, "Resume", False)),
                    _dated_button("Come home", "home", "", partial(self._resume, "Come home", True)),
                ]
            self._report = button("Open report", "description")
            self._report.on(
                "click", js_handler="() => open(window.path_prefix + '/api/v1/report', '_blank', 'noopener')"
            )

    def show(self, state: State) -> None:
        """`state` is the present one."""
        if self._resumes:
            self._resumes[0].visible = state.resumable
            self._resumes[1].visible = state.resumable and not self._run.moored
        self._report.enabled = self._run.report is not None
        self._box.visible = state.activity == "ended" and (state.resumable or self._report.enabled)

    async def _resume(self, label: str, home: bool, click: events.GenericEventArguments) -> None:
        if not _is_fresh(label, click.args):
            return
        for each in self._resumes:
            each.disable()
        try:
            if refusal := await self._run.resume(home=home):
                complain(f"{label} was refused. {refusal}")
        finally:
            for each in self._resumes:
                each.enable()


class QuestionSheet:
    """The run's question, under the checks that led to it. It closes when the question is answered anywhere."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._number = 0
        with ui.dialog().props("persistent") as self._dialog, box("sheet question"):
            self._revision = ui.label().classes("warning")
            self._checks = CheckTable()
            self._text = ui.label().classes("heading")
            self._charge = ui.input("Charge (%)").props("outlined stack-label inputmode=decimal")
            with box("actions") as self._yes_or_no:
                button("No", "close", partial(self._reply, "no"))
                _dated_button("Yes, go ahead", "check", "primary", self._agree)
            with box("actions") as self._amount:
                button("Not known", "close", partial(self._reply, ""))
                button("Send", "check", lambda: self._reply((self._charge.value or "").strip() or "?"), "primary")

    def show(self, state: State) -> None:
        """`state` is the present one."""
        question, link = state.question, self._run.link
        if question and link and link.session.question_number != self._number:
            self._number, self._text.text, self._charge.value = link.session.question_number, question.text, ""
            self._charge.visible = self._amount.visible = question.kind == "percent"
            self._revision.text = "\n".join(self._run.revision_notes())
            self._revision.visible = bool(self._revision.text)
            self._yes_or_no.visible = question.kind == "yes_no"
        if question:
            self._checks.show(self._run.preflight(state.event_id))
        self._dialog.value = question is not None

    async def _agree(self, click: events.GenericEventArguments) -> None:
        if _is_fresh("Your answer", click.args):
            await self._reply("yes")

    async def _reply(self, text: str) -> None:
        if refusal := await self._run.reply(text, self._number):
            complain(refusal)
