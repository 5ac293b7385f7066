"""The red bar: alarms until they are acknowledged, and hazards and silence for as long as they last."""

import bisect

from nicegui import ui

from boatctl import units
from boatctl.console.page.shell import box, button, flag
from boatctl.console.run import Run, State
from boatctl.console.tail import Entry

_REPLAYED_ALARM_S = 60.0
_MOST_SHOWN = 3


class AlarmBar:
    def __init__(self, run: Run | None, *, commanding: bool) -> None:
        self.sounding = False
        self._run, self._commanding = run, commanding
        self._acknowledged_line = self._shown_line = 0
        self._hazards: set[str] = set()
        self._heeded: set[str] = set()
        with box("alarm").props("role=alert").set_visibility(False) as self._box:
            ui.icon("warning")
            self._text = ui.label()
            self._acknowledge = button("Acknowledge", "check", self._dismiss)

    def show(self, run: Run, state: State, *, live: bool) -> None:
        waiting = self._waiting(run, state, live=live)
        self._shown_line = waiting[-1].line if waiting else 0
        self._hazards = {hazard.kind for hazard in state.hazards}
        self._heeded &= self._hazards  # one that goes and comes back is news again
        shown = waiting[: -_MOST_SHOWN - 1 : -1]
        texts = [hazard.text for hazard in state.hazards if all(hazard.text != alarm.text for alarm in shown)]
        if live and run.problem:
            texts.insert(0, run.problem)
        if state.stale:
            silence = f"The run has been silent for {units.duration(state.age_s)}. This is how it last stood."
            texts.insert(0, silence + " boatctl has stopped: look at its terminal." * run.unattended)
        texts += [f"{units.clock(alarm.t_s)}  {alarm.text}" for alarm in shown]
        texts += [f"and {len(waiting) - _MOST_SHOWN} earlier, under Events"] * (len(waiting) > _MOST_SHOWN)
        # A journal that was cut off long ago is stale too, but nobody needs waking for it.
        current = run.link is not None or not (state.stale or state.end)
        unheeded = live and (bool(waiting) or (current and self._hazards > self._heeded))
        self.sounding = unheeded or (live and state.stale and run.link is not None)
        self._text.text, self._box.visible, self._acknowledge.visible = "\n".join(texts), bool(texts), unheeded
        flag(self._box, "steady", not self.sounding)

    def _waiting(self, run: Run, state: State, *, live: bool) -> list[Entry]:
        alarms = run.tail.alarms
        last = bisect.bisect_right(alarms, state.event_id, key=lambda alarm: alarm.line)
        if not live:
            return [alarm for alarm in alarms[:last] if alarm.t_s > state.t_s - _REPLAYED_ALARM_S]
        heeded_line = max(run.acknowledged_line, self._acknowledged_line)
        return alarms[bisect.bisect_right(alarms, heeded_line, key=lambda alarm: alarm.line) : last]

    def _dismiss(self) -> None:
        """Dismiss the alarms on every page, unless an onlooker does it."""
        self._acknowledged_line, self._heeded = max(self._acknowledged_line, self._shown_line), set(self._hazards)
        if self._commanding and self._run:
            self._run.acknowledged_line = max(self._run.acknowledged_line, self._shown_line)
