"""The side of the watching view: what the boat is doing, in numbers, a profile and words."""

import bisect

from nicegui import ui

from boatctl import units
from boatctl.console import scene
from boatctl.console.hazards import link_lost
from boatctl.console.page.preflight import PreflightButton
from boatctl.console.page.shell import UNKNOWN, Figure, Log, ProfileChart, box, button, flag
from boatctl.console.run import Run, State
from boatctl.journal import records
from boatctl.journal.describe import cast_result
from boatctl.mapping.finding import Finding

_ENTRIES_SHOWN = 200
_ARMED = {True: "Armed", False: "Disarmed", None: ""}
_ENDINGS = {"complete": "Complete", "stopped": "Stopped", "failed": "Failed"}
# Before this much is done, the pace says little about the rest.
_TELLING_FRACTION = 0.2
_PHASES: dict[records.Phase, str] = {
    "preflight": "Preflight checks",
    "transit": "Under way",
    "lowering": "Lowering the sonde",
    "bottom": "Reading at the bottom",
    "raising": "Raising the sonde",
    "holding": "Keeping station",
    "returning": "Coming home",
}


class Gauges:
    """On a phone all but the first lines fold away, which leaves the screen to the map."""

    def __init__(self) -> None:
        self._picked: int | None = None
        self._entries = -1
        with box("side", "aside") as self._side:
            self._make_cards()

    def _make_cards(self) -> None:
        with box("card doing"):
            self._activity = ui.label("Waiting for the run").classes("activity")
            self._fold = button("Details", "expand_less", lambda: self._unfold(not self._unfolded), "small fold")
            self._detail = ui.label().classes("detail")
            self._vitals = ui.label().classes("vitals")
            self._progress = _Meter("Survey")
            self._battery = _Meter("Battery")
        with box("card result"):
            self._zone = ui.label().classes("value")
            self._finding = ui.label().classes("note")
        with box("card figures"):
            self._casts, self._time, self._home = Figure("Casts"), Figure("Time left"), Figure("Home")
            self._line, self._depth, self._speed = Figure("Line out"), Figure("Water depth"), Figure("Speed")
            self._link, self._gps, self._mode = Figure("Link age"), Figure("GPS"), Figure("Mode")
        with box("card profile"):
            with box("title"):
                self._profile_title = ui.label("Oxygen profile")
                self._latest = button("Latest", "close", lambda: self.pick(None), "small")
                self._latest.visible = False
            self._profile = ProfileChart()
        with box("card events"):
            with box("title"):
                ui.label("Events")
                self._preflight = PreflightButton()
            self._log = Log()

    @property
    def _unfolded(self) -> bool:
        return "unfolded" in self._side.classes

    def _unfold(self, unfolded: bool) -> None:
        flag(self._side, "unfolded", unfolded)
        self._fold.text, self._fold.icon = ("Map", "expand_more") if unfolded else ("Details", "expand_less")

    def pick(self, number: int | None) -> None:
        """Show the profile of this cast, or with None of the latest."""
        self._picked = number
        self._unfold(True)
        self._profile.run_method("reveal")

    def wait(self, activity: str, detail: str) -> None:
        self._activity.text, self._detail.text = activity, detail

    def show(self, run: Run, state: State, zone: scene.Zone | None) -> None:
        status = state.status or records.Status(t_s=0, phase="preflight")
        checks = run.preflight(state.event_id)
        if status.phase == "preflight" and checks is None:  # until it is checked, the battery is only assumed full
            status = status.model_copy(update={"battery_fraction": None, "battery_wh": None, "time_left_s": None})
        self._activity.text, self._detail.text = _doing(state, status)
        flag(self._side, "telling", state.activity != "running" or state.survey_state == "overridden")
        vitals = " · ".join(filter(None, _vitals(status)))
        self._vitals.text = f"Last: {vitals}" if vitals and state.end else vitals
        self._show_progress(state, zone)
        self._show_result(state, zone)
        self._show_battery(run, status)
        if state.end:  # nothing is being measured any more, but the boat and its line are where they were left
            kept = status.model_dump(include={"t_s", "phase", "line_out_m", "home_m", "mode", "armed"})
            status = records.Status(**kept)
        self._show_figures(status, linked=state.activity in ("running", "paused") and run.has_radio)
        self._show_profile(run, state, status)
        self._preflight.show(checks)
        count = bisect.bisect_right(run.tail.entries, state.event_id, key=lambda entry: entry.line)
        if count != self._entries:
            self._entries = count
            self._log.show(run.tail.entries[max(0, count - _ENTRIES_SHOWN) : count])

    def _show_progress(self, state: State, zone: scene.Zone | None) -> None:
        self._casts.show(f"{state.casts:,}")
        text = f"{units.clock(state.t_s)} · {units.distance(state.distance_m)}"
        if zone is None or state.planner == "remote":  # only the script knows how much is left
            self._progress.show(text, 0)
            return
        done = zone.fraction_done
        if _TELLING_FRACTION <= done < 1 and state.end is None:
            text = f"about {units.duration(max(300, round(state.t_s * (1 - done) / done / 300) * 300))} to go"
        self._progress.show(f"{units.percent(done)} · {text}", done)

    def _show_result(self, state: State, zone: scene.Zone | None) -> None:
        if zone is None or not (state.casts or state.end):
            self._zone.text, self._finding.text = "Working out the map…" if state.casts else "No result yet", ""
            return
        notes = [f"{units.area(zone.unsurveyed_area_m2)} is unsurveyed."] * bool(zone.unsurveyed_area_m2)
        if zone.headline and state.end:
            self._zone.text = zone.headline
        elif zone.finding is Finding.HYPOXIC and zone.area_m2:
            self._zone.text = f"So far: {units.area(zone.area_m2)} hypoxic"
            if zone.area_interval_m2:
                self._zone.text += " (90%: {} to {})".format(*map(units.area, zone.area_interval_m2))
        else:
            self._zone.text = f"So far: {zone.finding.value}"
        self._finding.text = " ".join([zone.finding_reason] * (zone.finding_reason not in self._zone.text) + notes)

    def _show_battery(self, run: Run, status: records.Status) -> None:
        left_wh, home_wh = status.battery_wh, status.home_wh
        if left_wh is None or home_wh is None:
            self._battery.show(_charge(status) or UNKNOWN, 0)
        else:
            full_wh = run.run_state.rig.battery.capacity_wh
            text = " · ".join(filter(None, [_charge(status), f"{left_wh:,.0f} Wh, home needs {home_wh:,.0f}"]))
            self._battery.show(text, left_wh / full_wh, home_wh / full_wh, bad=left_wh < 1.15 * home_wh)

    def _show_figures(self, status: records.Status, *, linked: bool) -> None:
        def number(value: float | None, unit: str) -> str | None:
            return None if value is None else f"{value:.1f} {unit}"

        self._time.show(None if status.time_left_s is None else units.duration(max(0, status.time_left_s)))
        self._home.show(None if status.home_m is None else units.distance(status.home_m))
        self._line.show(number(status.line_out_m, "m"))
        self._depth.show(number(status.water_depth_m, "m"))
        self._speed.show(number(status.speed_mps, "m/s"))
        self._mode.show(status.mode and status.mode.capitalize(), _ARMED[status.armed], bad=status.drifting)
        unheard = linked and (status.link_age_s is None or link_lost(status))
        self._link.show(number(status.link_age_s, "s") or ("No link" if linked else None), bad=unheard)
        if unheard:  # the GPS may be perfectly well
            self._gps.show(None)
        else:
            satellites = "" if status.satellites is None else units.count(status.satellites, "satellite")
            self._gps.show(_fix(status), satellites, bad=linked and status.gps_fix in ("none", "2D"))

    def _show_profile(self, run: Run, state: State, status: records.Status) -> None:
        line, threshold_mg_l = state.event_id, run.run_state.site.mission.hypoxia.below_mg_l
        picked = self._picked if self._picked and self._picked <= state.casts else None
        self._latest.visible = picked is not None
        descending = status.phase in ("lowering", "bottom") and run.tail.latest("lowering", line) > run.tail.latest(
            "cast", line
        )
        if descending and not picked:
            rows = run.tail.descent(line)
            reading = f"{rows[-1][1]:.1f} mg/L at {rows[-1][0]:.1f} m" if rows else "going down"
            self._profile_title.text = f"Cast {state.casts + 1}: {reading}"
            self._profile.show(rows, status.water_depth_m, threshold_mg_l)
        elif state.casts:
            cast = run.cast(picked or state.casts)
            self._profile_title.text = f"Cast {cast.number}: {cast_result(cast)}"
            self._profile.show(_rows(cast), cast.water_depth_m, threshold_mg_l)
        else:
            self._profile_title.text = "Oxygen profile"
            self._profile.show([], None, threshold_mg_l)


def _charge(status: records.Status) -> str:
    share = "" if status.battery_fraction is None else f"{max(status.battery_fraction, 0):.0%}"
    return " · ".join(filter(None, [share, "" if status.battery_v is None else f"{status.battery_v:.1f} V"]))


def _fix(status: records.Status) -> str | None:
    return status.gps_fix and {"none": "No fix", "2D": "2D fix", "3D": "3D fix"}.get(status.gps_fix, status.gps_fix)


def _vitals(status: records.Status) -> list[str | None]:
    """What must be seen without unfolding anything."""
    if link_lost(status):
        return [_charge(status), "No link"]
    home = None if status.home_m is None else f"Home {units.distance(status.home_m)}"
    return [_charge(status), _fix(status), _ARMED[status.armed], home]


def _doing(state: State, status: records.Status) -> tuple[str, str]:
    """A heading, and a line under it."""
    if state.end:
        return _ENDINGS[state.end.status], state.end.reason
    if state.question:
        return "Waiting for an answer", state.question.text
    if state.activity == "starting":
        return "Starting", "Connecting to the boat and its instruments."
    if state.survey_state == "overridden":
        heading = "Drifting" if status.drifting else "Not in control"
        return heading, "A pilot or a failsafe has the boat. Continue takes it back."
    if link_lost(status):
        return "No link", "What the boat is doing is not known."
    return _surveying(state, status)


def _surveying(state: State, status: records.Status) -> tuple[str, str]:
    phase, label = _PHASES[status.phase], state.leg.label if state.leg else ""
    if state.activity == "paused" and status.phase == "holding":
        return "Paused", "Keeping station until you continue."
    if state.activity == "paused":  # a boat that moves is never called paused
        return phase, "Then it pauses until you continue."
    if status.phase == "preflight":
        return phase, ""
    if status.phase == "holding" and state.planner == "remote":
        return phase, "The script chooses the stations."
    if status.phase == "transit":
        return phase, f"To {'the place that you chose' if label == 'manual' else label or 'the next station'}"
    if status.phase == "returning":
        return phase, "To the launch"
    return phase, f"{status.lat:.5f}, {status.lon:.5f}" if status.lat is not None else "The position is not known."


def _rows(cast: records.Cast) -> list[tuple[float, float]]:
    good = (r for r in cast.readings if r.flag not in (records.Flag.FAIL, records.Flag.MISSING))
    rows = ((r.depth_m, r.do_mg_l if r.do_corrected_mg_l is None else r.do_corrected_mg_l) for r in good)
    return [(depth_m, do_mg_l) for depth_m, do_mg_l in rows if depth_m is not None and do_mg_l is not None]


class _Meter:
    """A bar, with a part that is spoken for."""

    def __init__(self, name: str) -> None:
        with box("meter") as self._box:
            ui.label(name).classes("what")
            self._text = ui.label(UNKNOWN).classes("value")
            self._bar = box("level")

    def show(self, text: str, share: float, reserved: float = 0.0, *, bad: bool = False) -> None:
        self._text.text = text
        self._bar.style(f"--share: {min(max(share, 0), 1):.1%}; --reserved: {min(reserved, 1):.1%}")
        flag(self._box, "bad", bad)
