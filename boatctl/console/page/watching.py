"""The view of a run: live with its controls, or replayed with a slider."""

import asyncio
import time
from typing import Any

from nicegui import background_tasks, ui

from boatctl import units
from boatctl.console import scene
from boatctl.console.page.alarms import AlarmBar
from boatctl.console.page.controls import OLDEST_VIEW_S, EndControls, OrderControls, QuestionSheet
from boatctl.console.page.gauges import Gauges
from boatctl.console.page.shell import Context, Header, MapView, box, button, flag
from boatctl.console.run import POLL_S, Run, State
from boatctl.journal import records

_QUICKEST_S, _SLOWEST_S = 0.2, 0.5
_REPLAY_S = 90.0


class WatchingPage:
    def __init__(self, context: Context, *, commanding: bool) -> None:
        self._context, self._run = context, context.run()
        self._drawn = (0, 0.0)
        """The line that was drawn last, and when."""
        self._opened_s = time.monotonic()
        self._frames = _Frames()
        run = self._run
        linked = run if commanding and run and run.link else None
        with box("console watching") as self._root:
            self._header = Header(context, "Run", commanding=commanding)
            with self._header.end:
                self._simulated = ui.label("Simulated").classes("chip simulated").set_visibility(False)
                ui.label("Watching only").classes("chip").set_visibility(not commanding)
                self._freshness = ui.label("Waiting").classes("chip freshness")
            self._alarms = AlarmBar(run, commanding=commanding)
            self._map = MapView(context.tiles)
            with box("foot", "footer"):
                self._orders = linked and OrderControls(linked, self._map)
                self._onward = run and EndControls(run, commanding=linked is not None)
                self._timeline = _ReplaySlider()
            self._question = linked and QuestionSheet(linked)
            self._gauges = Gauges()
        self._map.on("picked", lambda event: self._gauges.pick(int(event.args)))
        ui.timer(POLL_S, self._tick)

    async def _tick(self) -> None:
        run, (drawn_line, drawn_s) = self._run, self._drawn
        if self._context.run() is not run:
            ui.navigate.reload()
            await asyncio.sleep(OLDEST_VIEW_S)
            return
        in_command = self._orders is not None and run is not None and run.begun and not run.over
        past_line = self._timeline.past_line(run, present=in_command) if run and run.begun else None
        line = past_line or (run.tail.lines if run else 0)
        if time.monotonic() < drawn_s + (_SLOWEST_S if line == drawn_line else _QUICKEST_S):
            return
        self._drawn = line, time.monotonic()
        if run is None or not run.begun:
            self._gauges.wait(*self._awaited(run))
            await self._map.show({"sent": time.time(), "calm": True})
            return
        state = run.state(past_line)
        self._show(run, state, live=past_line is None, in_command=in_command)
        frame = self._frames.next(run, state) | {"commanding": in_command, "alarm": self._alarms.sounding}
        await self._map.show(frame | {"sent": time.time(), "calm": run.over and run.run_state.end is not None})

    def _awaited(self, run: Run | None) -> tuple[str, str]:
        if run is None:
            return "No run yet", "A dry run of the plan shows here."
        if run.unattended:
            return "The run did not begin", run.problem or "Look at the terminal for the reason."
        doing = (run.link and run.link.session.preparing) or "Loading"
        return "Starting", f"{doing} ({units.duration(time.monotonic() - self._opened_s)})."

    def _show(self, run: Run, state: State, *, live: bool, in_command: bool) -> None:
        self._header.name(state.name)
        self._simulated.visible = state.simulated
        self._freshness.text = "Replay" if not live else "Ended" if state.end else "Stale" if state.stale else "Live"
        flag(self._freshness, "live", self._freshness.text == "Live")
        flag(self._root, "stale", state.stale)
        flag(self._root, "paused", state.activity == "paused" or state.survey_state == "overridden")
        present = state if live else run.state()
        flag(self._root, "resumable", present.resumable and self._orders is not None)
        if self._orders:
            self._orders.show(visible=in_command)
        if self._onward:
            self._onward.show(present)
        if self._question:
            self._question.show(present)
        self._timeline.show(run, state, visible=not in_command)
        self._gauges.show(run, state, self._frames.zone)
        self._alarms.show(run, state, live=live)


def _mark(cast: records.Cast) -> tuple[float, float, bool | None, bool]:
    """Where it is, its verdict, and whether it is doubtful."""
    return cast.lat, cast.lon, cast.hypoxic, not cast.repeated and cast.flag == records.Flag.SUSPECT


class _Frames:
    """What the map has yet to be told. It keeps the whole track and every cast, and shows so many of each."""

    def __init__(self) -> None:
        self.zone: scene.Zone | None = None
        self._site = -1
        self._basing: asyncio.Task[list[scene.Feature]] | None = None
        self._track_sent = self._casts_sent = self._amendments = self._knowledge = 0
        self._zoning: asyncio.Task[scene.Zone] | None = None

    def next(self, run: Run, state: State) -> dict[str, Any]:
        tail, line, status = run.tail, state.event_id, state.status
        frame: dict[str, Any] = {}
        if self._basing and self._basing.done():
            frame["base"], self._basing = self._basing.result(), None
        if self._basing is None and self._site != tail.count("site", line):
            self._site = tail.count("site", line)
            self._basing = background_tasks.create(run.maps.base_map(line), name="base")
        if self._zoning and self._zoning.done():
            zoning, self._zoning = self._zoning, None
            self.zone = zoning.result()
            frame["zone"] = self.zone.features
        if self._zoning is None and self._knowledge != tail.count("knowledge", line):
            self._knowledge = tail.count("knowledge", line)
            self._zoning = background_tasks.create(run.maps.zone(line), name="zone")
        amendments = tail.count("amendment", tail.lines)
        casts_from = self._casts_sent if amendments == self._amendments else 0
        track, casts = tail.track[self._track_sent :], run.run_state.casts[casts_from:]
        self._track_sent, self._casts_sent, self._amendments = len(tail.track), len(run.run_state.casts), amendments
        sailing = status is not None and status.phase in ("transit", "returning") and state.end is None
        waiting = run.run_state.orders if line == tail.lines else []
        located = status is not None and status.lat is not None
        return frame | {
            "folder": str(tail.folder),
            "afloat": not run.moored,
            "line": line,
            "track": track,
            "trackCount": tail.count("track", line),
            "casts": [*map(_mark, casts)],
            "castsFrom": casts_from,
            "ordered": [order.points[0] for order in waiting if order.name == "cast_at"],
            "castCount": state.casts,
            "boat": (status.lat, status.lon, status.heading_deg) if status and located else None,
            "route": run.route_ahead(state) if sailing else [],
        }


class _ReplaySlider:
    """A slider over the run so far. At its right-hand end it follows the run."""

    def __init__(self) -> None:
        self._t_s: float | None = None
        self._played_s: float | None = None
        self._end_s = 0.0
        with box("timeline").set_visibility(False) as self._box:
            self._play = button("Play", "play_arrow", self._toggle)
            self._slider = ui.slider(min=0, max=1, step=1, value=1).props("thumb-size=32px track-size=10px")
            self._slider.props["aria-label"] = "Time"
            self._slider.on("update:model-value", lambda event: self._seek(float(event.args)), throttle=POLL_S)
            self._clock = ui.label().classes("clock")

    def past_line(self, run: Run, *, present: bool) -> int | None:
        """None for the present, to which `present` forces it: nobody may command a boat from an old picture."""
        if present:
            self._t_s = self._played_s = None
        if self._played_s is not None and self._t_s is not None:
            now_s = time.monotonic()
            self._t_s += (now_s - self._played_s) * max(1.0, self._end_s / _REPLAY_S)
            self._played_s = now_s
            if self._t_s >= self._end_s:
                self._seek(self._t_s)
        return None if self._t_s is None else run.tail.line_at(self._t_s)

    def show(self, run: Run, state: State, *, visible: bool) -> None:
        self._box.visible = visible
        if not visible:
            return
        self._end_s = max(1, int(run.run_state.t_s))
        self._slider.props["max"] = self._end_s
        if self._t_s is None or self._played_s is not None:
            self._slider.value = self._end_s if self._t_s is None else round(self._t_s)
        self._clock.text = f"{units.clock(state.t_s)} / {units.clock(run.run_state.t_s)}"
        self._play.text, self._play.icon = ("Play", "play_arrow") if self._played_s is None else ("Halt", "pause")

    def _seek(self, t_s: float) -> None:
        self._t_s, self._played_s = t_s if t_s < 0.998 * self._end_s else None, None

    def _toggle(self) -> None:
        self._t_s, self._played_s = self._t_s or 0.0, time.monotonic() if self._played_s is None else None
