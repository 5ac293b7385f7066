"""The monitor: journals the boat's status, and raises the guard's objections as faults."""

import math

from boatctl.devices.boat import Boat, BoatState
from boatctl.devices.clock import Clock
from boatctl.devices.sonde import Reading
from boatctl.journal import records
from boatctl.runner.battery import FRESH_S
from boatctl.runner.endurance import Endurance
from boatctl.runner.faults import Checkpoint, OverriddenError, StayError
from boatctl.runner.guard import LINK_DOWN, LINK_FRESH_S, Guard
from boatctl.runner.quality import rounded
from boatctl.runner.recorder import Recorder

POLL_S = 0.5
_PATIENCE_S = 1800.0
"""A boat that is out of touch keeps station, so there is time to walk round the shore or to move the antenna."""
_LASTING_S = 2.0
_QUIET_S = 0.7
_READING_FRESH_S = 5.0
_HELD_M = 15.0
"""This near the launch, a boat with its motors off is in someone's hands."""
# A boat that is switched to one of these has a person at the sticks.
_PILOTED_MODES = ("MANUAL", "ACRO", "STEERING", "SIMPLE", "LOITER", "GUIDED", "AUTO")


class Monitor:
    def __init__(self, boat: Boat, guard: Guard, recorder: Recorder, endurance: Endurance, clock: Clock) -> None:
        self._boat = boat
        self._guard = guard
        self._recorder = recorder
        self._endurance = endurance
        self._clock = clock
        self.phase: records.Phase = "preflight"
        self.link_loss_harm: str | None = None
        """What the boat's link failsafe would do, if it would not keep station."""
        self._stale: tuple[str | None, float] = (None, 0.0)
        """What the guard has against the boat's data, and since when."""
        self._told: str | None = None
        self._drift_told: str | None = None
        self._breached = False
        self._reading = Reading(None)
        self._reading_s = self._reported_s = -math.inf

    @property
    def link_is_down(self) -> bool:
        return self._guard.stale(self._boat.state()) == LINK_DOWN

    def enter(self, phase: records.Phase) -> None:
        if phase != self.phase:
            self.phase = phase
            self.report()

    def show(self, reading: Reading) -> None:
        self._reading, self._reading_s = reading, self._clock.now_s()

    def look(self, checkpoint: Checkpoint) -> BoatState:
        """The boat's state, unless the boat is no longer ours or an order is waiting."""
        state = self._boat.state()
        if reason := self._guard.overridden(state):
            raise OverriddenError(reason)
        checkpoint()
        return state

    def hazard(self) -> str | None:
        """The danger to an overridden boat, if any. Waits, since a reboot shows before its next heartbeat."""
        self._clock.sleep(LINK_FRESH_S)
        state = self._boat.state()
        if state.link_age_s < LINK_FRESH_S and state.armed:
            if state.mode in ("RTL", "SMART_RTL"):
                return "the boat is driving home by itself, and knows nothing of land"
            if state.failsafe and state.mode == "LOITER":
                return "a failsafe has stopped the survey, and the boat is keeping station"
            if state.failsafe is None and state.mode in _PILOTED_MODES:
                return None
        return "the boat may be drifting"

    def wait_until_fresh(self, checkpoint: Checkpoint) -> BoatState:
        state = self.look(checkpoint)
        if not (reason := self._guard.stale(state)):
            return state
        self._tell(reason)
        if not self._clock.wait_for(lambda: not self._guard.stale(self.look(checkpoint)), _PATIENCE_S, POLL_S):
            raise StayError(f"{self._told} That has lasted {_PATIENCE_S / 60:.0f} minutes. Get closer, and resume.")
        self._tell(None)
        return self.look(checkpoint)

    def _tell(self, stale: str | None) -> None:
        """Raise one alarm for each cause of stale data, and say when that is over."""
        if stale == self._told:
            return
        self._told = stale
        if stale is None:
            self._recorder.event("info", "The boat's link and position are good again.")
        elif stale == LINK_DOWN:
            fate = self.link_loss_harm or "The boat finishes its leg and keeps station."
            self._recorder.event("alarm", f"{stale} {fate} Waiting for it.")
        else:
            self._recorder.event("alarm", f"{stale} Waiting for it.")

    def _raise_alarms(self, state: BoatState, drift_cause: str | None) -> None:
        """These come in every phase of a survey, whatever it is waiting for."""
        now_s = self._clock.now_s()
        if (stale := self._guard.stale(state)) != self._stale[0]:
            self._stale = (stale, now_s)
        elif now_s - self._stale[1] >= _LASTING_S:
            self._tell(stale)
        if drift_cause and drift_cause != self._drift_told:
            self._recorder.event("alarm", f"The boat is drifting. {drift_cause}")
        if state.fence_breached and not self._breached:
            self._recorder.event("alarm", "The boat is outside its geofence. Watch it, and be ready to take over.")
        self._drift_told, self._breached = drift_cause, state.fence_breached

    def _drift_cause(self, state: BoatState, home_m: float) -> str | None:
        if home_m <= _HELD_M or (state.armed and state.mode != "HOLD"):
            return None
        why = state.overridden or state.failsafe or (f"it is in {state.mode}" if state.armed else "it is disarmed")
        return f"Its motors are off: {why}."

    def report_news(self) -> None:
        """Report each new position at once, for a live display, and a status now and then without one."""
        since_s = self._clock.now_s() - self._reported_s
        if since_s >= _QUIET_S or (since_s >= _QUIET_S / 2 and self._boat.state().position_age_s < since_s):
            self.report()

    def report(self) -> None:
        """Journal a status, from what is already known: this runs as a task, and must not wait."""
        state, endurance = self._boat.state(), self._endurance
        self._reported_s = self._clock.now_s()
        endurance.observe(state, sailing=self.phase in ("transit", "returning"))
        for notice in self._boat.notices():
            if notice.serious:
                self._recorder.event("warning", notice.text)
        located = state.position if not self._guard.stale(state) else None
        reading = self._reading if self._clock.now_s() - self._reading_s < _READING_FRESH_S else Reading(None)
        run_state = self._recorder.run_state
        site = run_state.site
        home_m = math.dist(site.lake.frame.to_local(*state.position), site.home) if state.position else 0.0
        energy_wh = endurance.energy_wh if endurance.knows_charge else None
        drift_cause = self._drift_cause(state, home_m)
        if self.phase != "preflight":
            self._raise_alarms(state, drift_cause)
        self._recorder.write(
            records.Status(
                t_s=self._recorder.t_s,
                phase=self.phase,
                lat=located.lat if located else None,
                lon=located.lon if located else None,
                heading_deg=round(state.heading_deg) if located else None,
                speed_mps=round(state.speed_mps, 2) if located else None,
                mode=state.mode if state.link_age_s <= LINK_FRESH_S else None,
                link_age_s=rounded(state.link_age_s, 1),
                gps_age_s=rounded(state.position_age_s, 1) if state.position_trusted else None,
                water_depth_m=rounded(self._guard.sounding_m(state), 2),
                line_out_m=rounded(self._guard.winch.line_out_m, 2),
                sonde_depth_m=rounded(reading.depth_m, 2),
                do_mg_l=rounded(reading.do_mg_l, 2) if reading.problem is None else None,
                battery_wh=rounded(energy_wh, 1),
                home_wh=rounded(endurance.home_wh(run_state.position), 1),
                time_left_s=rounded(endurance.time_left_s if endurance.knows_charge else endurance.day_left_s, 0),
                battery_v=rounded(state.battery_v, 2) if state.battery_age_s <= FRESH_S else None,
                battery_fraction=energy_wh and round(energy_wh / run_state.rig.battery.capacity_wh, 3),
                gps_fix=state.gps_fix,
                satellites=state.satellites,
                armed=state.armed if state.link_age_s <= LINK_FRESH_S else None,
                home_m=round(home_m) if located else None,
                drifting=drift_cause is not None,
                drift_cause=drift_cause,
            )
        )
