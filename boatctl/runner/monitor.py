"""The monitor: journals the boat's status, and raises the guard's objections as faults."""

import math

from boatctl.devices.boat import Boat, BoatState
from boatctl.devices.clock import Clock
from boatctl.devices.sonde import Reading
from boatctl.journal import records
from boatctl.runner.endurance import Endurance
from boatctl.runner.faults import Checkpoint, OverriddenError, StayError
from boatctl.runner.guard import LINK_FRESH_S, Guard
from boatctl.runner.quality import rounded
from boatctl.runner.recorder import Recorder

POLL_S = 0.5
_PATIENCE_S = 300.0
_QUIET_S = 0.7
_READING_FRESH_S = 5.0
_BATTERY_FRESH_S = 10.0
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
        self._reading = Reading(None)
        self._reading_s = self._reported_s = -math.inf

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
            if state.failsafe is None and state.mode in _PILOTED_MODES:
                return None
        return "the boat may be drifting"

    def wait_until_fresh(self, checkpoint: Checkpoint) -> BoatState:
        state = self.look(checkpoint)
        if not (reason := self._guard.stale(state)):
            return state
        self._recorder.event("alarm", f"{reason} Waiting for it.")
        if not self._clock.wait_for(lambda: not self._guard.stale(self.look(checkpoint)), _PATIENCE_S, POLL_S):
            raise StayError(f"{reason} That has lasted {_PATIENCE_S / 60:.0f} minutes. Get closer, or fetch the boat.")
        self._recorder.event("info", "The boat's link and position are good again.")
        return self.look(checkpoint)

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
                battery_wh=rounded(endurance.energy_wh, 1),
                home_wh=rounded(endurance.home_wh(run_state.position), 1),
                time_left_s=rounded(endurance.time_left_s, 0),
                battery_v=rounded(state.battery_v, 2) if state.battery_age_s <= _BATTERY_FRESH_S else None,
                battery_fraction=rounded(endurance.energy_wh / run_state.rig.battery.capacity_wh, 3),
                gps_fix=state.gps_fix,
                satellites=state.satellites,
                armed=state.armed if state.link_age_s <= LINK_FRESH_S else None,
                home_m=round(home_m) if located else None,
                drifting=home_m > _HELD_M and (not state.armed or state.mode == "HOLD"),
            )
        )
