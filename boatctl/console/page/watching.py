"""The view of a run: live with its controls, or replayed with a slider."""

import asyncio
import bisect
import time
from functools import partial
from typing import Any

from nicegui import background_tasks, events, ui

from boatctl import units
from boatctl.console import scene
from boatctl.console.page.gauges import Gauges
from boatctl.console.page.shell import Context, Header, LakeMap, box, button, complain, flag
from boatctl.console.run import POLL_S, Run, State
from boatctl.journal import records
from boatctl.journal.describe import ORDERS
from boatctl.runner.state_machine import OrderRequest

_QUICKEST_S, _SLOWEST_S = 0.2, 0.5
_OLDEST_VIEW_S = 5.0
_REPLAYED_ALARM_S = 60.0
_REPLAY_S = 90.0
_ICONS: dict[records.OrderName, str] = {
    "pause": "pause",
    "continue": "play_arrow",
    "skip": "skip_next",
    "cast_here": "vertical_align_bottom",
    "come_home": "home",
    "stop": "stop_circle",
}


class WatchingPage:
    def __init__(self, context: Context, *, commanding: bool) -> None:
        self._context, self._run, self._commanding = context, context.run(), commanding
        self._drawn = (0, 0.0)
        """The line that was drawn last, and when."""
        self._acknowledged_line = 0
        self._shown_alarm_line = 0
        self._frames = _Frames()
        with box("console watching") as self._root:
            self._header = Header(context, "Run", commanding=commanding)
            with self._header.end:
                self._simulated = ui.label("Simulated").classes("chip simulated").set_visibility(False)
                ui.label("Watching only").classes("chip").set_visibility(not commanding)
                self._freshness = ui.label("Waiting").classes("chip freshness")
            with box("alarm").props("role=alert").set_visibility(False) as self._alarm:
                ui.icon("warning")
                self._alarm_text = ui.label()
                self._acknowledge = button("Acknowledge", "check", self._dismiss)
            self._map = LakeMap(context.tiles)
            with box("foot", "footer"):
                self._controls = self._make_controls() if commanding else None
                self._timeline = _ReplaySlider()
            with box("side", "aside"):
                self._gauges = Gauges()
        self._map.on("picked", lambda event: self._gauges.pick(int(event.args)))
        ui.timer(POLL_S, self._tick)

    def _make_controls(self) -> ui.element:
        with box("controls").set_visibility(False) as controls:
            for name, icon in _ICONS.items():
                control = button(ORDERS[name], icon, classes=name)
                control.on("click", partial(self._order, name), js_handler="() => emit(window.boatctlFrameS)")
        return controls

    async def _order(self, name: records.OrderName, click: events.GenericEventArguments) -> None:
        """A tap that a bad link held up was meant for a boat that has since moved on. A stop is never too late."""
        assert self._run is not None
        if name != "stop" and not (isinstance(click.args, int | float) and click.args > time.time() - _OLDEST_VIEW_S):
            complain(f"{ORDERS[name]} was not sent, as the page was out of date. Look, and try again.")
        elif refusal := await self._run.order(OrderRequest(name)):
            complain(f"{ORDERS[name]} was refused. {refusal}")

    async def _tick(self) -> None:
        run, (drawn_line, drawn_s) = self._run, self._drawn
        if self._context.run() is not run:
            ui.navigate.reload()
            await asyncio.sleep(_OLDEST_VIEW_S)
            return
        past_line = self._timeline.past_line(run) if run and run.begun else None
        line = past_line or (run.tail.lines if run else 0)
        if time.monotonic() < drawn_s + (_SLOWEST_S if line == drawn_line else _QUICKEST_S):
            return
        self._drawn = line, time.monotonic()
        if run is None or not run.begun:
            if run and run.link and run.unattended:
                self._gauges.wait(
                    "The run did not begin", run.link.session.error or "Look at the terminal for the reason."
                )
            else:
                self._gauges.wait(*(("Starting", "") if run else ("No run yet", "A dry run of the plan shows here.")))
            await self._map.show({"sent": time.time(), "calm": True})
            return
        state = run.state(past_line)
        self._show(run, state, live=past_line is None)
        frame = self._frames.next(run, state)
        ended = run.over and run.run_state.end is not None
        await self._map.show(frame | {"sent": time.time(), "calm": ended, "alarm": self._is_sounding(past_line)})

    def _show(self, run: Run, state: State, *, live: bool) -> None:
        self._header.name(state.name)
        self._simulated.visible = state.simulated
        self._freshness.text = "Replay" if not live else "Ended" if state.end else "Stale" if state.stale else "Live"
        flag(self._freshness, "live", self._freshness.text == "Live")
        flag(self._root, "stale", state.stale)
        flag(self._root, "paused", state.activity == "paused" or state.survey_state == "overridden")
        in_command = self._controls is not None and run.link is not None and not run.over
        if self._controls:
            self._controls.visible = in_command
        self._timeline.show(run, state, visible=not in_command)
        self._gauges.show(run, state, self._frames.zone)
        self._show_alarm(run, state, live=live)

    def _show_alarm(self, run: Run, state: State, *, live: bool) -> None:
        """An alarm stays until someone has acknowledged it. Silence stays for as long as it lasts."""
        alarms = run.tail.alarms
        last = bisect.bisect_right(alarms, state.event_id, key=lambda alarm: alarm.line)
        if live:
            heeded_line = max(run.acknowledged_line, self._acknowledged_line)
            waiting = alarms[bisect.bisect_right(alarms, heeded_line, key=lambda alarm: alarm.line) : last]
        else:
            waiting = [alarm for alarm in alarms[:last] if alarm.t_s > state.t_s - _REPLAYED_ALARM_S]
        texts = [f"{units.clock(alarm.t_s)}  {alarm.text}" for alarm in waiting[:-4:-1]]
        texts += [f"and {len(waiting) - 3} earlier, under Events"] * (len(waiting) > 3)
        if state.stale:
            silence = f"The run has been silent for {units.duration(state.age_s)}. This is how it last stood."
            texts.insert(0, silence + " boatctl has stopped: look at its terminal." * run.unattended)
        self._alarm_text.text = "\n".join(texts)
        self._alarm.visible = bool(texts)
        self._acknowledge.visible = live and bool(waiting)
        self._shown_alarm_line = waiting[-1].line if waiting else 0

    def _is_sounding(self, past_line: int | None) -> bool:
        """A journal that was cut off long ago is stale too, but nobody needs waking for it."""
        linked = self._run is not None and self._run.link is not None
        return past_line is None and self._alarm.visible and (linked or self._acknowledge.visible)

    def _dismiss(self) -> None:
        """Dismiss it on every page, unless an onlooker does it."""
        self._acknowledged_line = self._shown_alarm_line
        if self._commanding and self._run:
            self._run.acknowledged_line = max(self._run.acknowledged_line, self._shown_alarm_line)


class _Frames:
    """What the map has yet to be told. It keeps the whole track and every cast, and shows so many of each."""

    def __init__(self) -> None:
        self.zone: scene.Zone | None = None
        self._site = -1
        self._basing: asyncio.Task[list[scene.Feature]] | None = None
        self._track_sent = self._casts_sent = self._knowledge = 0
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
        track, casts = tail.track[self._track_sent :], run.run_state.casts[self._casts_sent :]
        self._track_sent, self._casts_sent = len(tail.track), len(run.run_state.casts)
        sailing = status is not None and status.phase in ("transit", "returning") and state.end is None
        located = status is not None and status.lat is not None
        return frame | {
            "folder": str(tail.folder),
            "line": line,
            "track": track,
            "trackCount": tail.count("track", line),
            "casts": [(cast.lat, cast.lon, cast.hypoxic) for cast in casts],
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

    def past_line(self, run: Run) -> int | None:
        """None for the present."""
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
