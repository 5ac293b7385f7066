"""A boat, a winch and a sonde, put together behind the guard as the survey loop's vessel."""

import contextlib
import math

import shapely

from boatctl.devices.clock import Clock
from boatctl.devices.wiring import Devices
from boatctl.errors import DeviceError, RefusedError
from boatctl.journal import records
from boatctl.lake import Point
from boatctl.mapping.evidence import Station
from boatctl.runner.cast import CastSequence
from boatctl.runner.endurance import Endurance
from boatctl.runner.faults import Checkpoint, TurnHomeError
from boatctl.runner.geofence import FenceKeeper
from boatctl.runner.guard import LINK_DOWN, LINK_FRESH_S, Guard, WinchGuard
from boatctl.runner.monitor import POLL_S, Monitor
from boatctl.runner.navigation import Navigator
from boatctl.runner.recorder import Recorder
from boatctl.runner.stowing import Stower

AT_LAUNCH_M = 30.0
_READY_S = 90.0
_SIDESTEP_M = 5.0


class WiredVessel:
    def __init__(self, devices: Devices, recorder: Recorder, endurance: Endurance, clock: Clock) -> None:
        self._devices = devices
        self._recorder = recorder
        self._run_state = recorder.run_state
        self._clock = clock
        rig = self._run_state.rig.winch
        self._winch = WinchGuard(devices.winch, clock, rig.line_length_m, self._run_state.site.mission.cast.clearance_m)
        self._guard = Guard(devices.boat, self._winch, recorder, endurance)
        self.monitor = Monitor(devices.boat, self._guard, recorder, endurance, clock)
        self._stower = Stower(
            self._winch,
            devices.sonde,
            clock,
            rig.speed_mps,
            on_stowed=self._note_stowed,
            on_fault=lambda message: recorder.event("warning", message),
            link_down=lambda: self._guard.stale(devices.boat.state()) == LINK_DOWN,
        )
        self.fence = FenceKeeper(devices.boat, recorder, clock)
        self._navigator = Navigator(self._guard, self.monitor, self._stower, self.fence, recorder, endurance, clock)

    @property
    def phase(self) -> records.Phase:
        return self.monitor.phase

    @property
    def at_launch(self) -> bool:
        return math.dist(self._guard.position(self._devices.boat.state()), self._run_state.site.home) < AT_LAUNCH_M

    def sonde_stowed(self) -> bool:
        return not self._guard.sonde_down()

    def recover_sonde(self) -> None:
        """On a person's word: raise a sonde that an earlier process left down."""
        self._winch.open()
        if casts := self._run_state.casts:
            self._devices.sonde.tare_m = casts[-1].depth_tare_m
        self.secure()
        self.monitor.enter("preflight")

    def regain(self) -> None:
        self._winch.open()
        self._clock.wait_for(lambda: not self._guard.stale(self._devices.boat.state()), _READY_S, POLL_S)
        self._stower.seat()
        self._guard.take_control(_READY_S)
        self.monitor.enter("holding")

    def station_keeping_fault(self) -> str | None:
        def fault() -> str | None:
            state = self._devices.boat.state()
            unstopped = "The boat could not be stopped." if self._navigator.under_way else None
            return self._guard.overridden(state) or self._guard.stale(state) or unstopped

        self._clock.wait_for(lambda: not fault(), LINK_FRESH_S, POLL_S)
        return fault()

    def hazard(self) -> str | None:
        return self.monitor.hazard()

    def objection_to(self, station: Station) -> str | None:
        if fault := self._guard.unrecorded():
            return f"{fault} Free some space, then resume."
        return self._guard.too_far(self._run_state.position, station.point, cast=station.cast)

    def sail(
        self, destination: Point, label: str, checkpoint: Checkpoint, *, homeward: bool = False, through: bool = False
    ) -> None:
        self._navigator.sail(destination, label, checkpoint, homeward=homeward, through=through)

    def cast(self, station: records.StationRecord, checkpoint: Checkpoint, *, last_try: bool) -> records.Cast:
        casts = self._run_state.casts
        if casts and casts[-1].repeated and casts[-1].short_of_bed and casts[-1].station == station:
            self._sidestep(station.label, checkpoint)
        self._navigator.stop()
        casting = CastSequence(self._guard, self.monitor, self._devices.sonde, self._recorder, self._clock, checkpoint)
        return casting.take(station, self._stower, last_try=last_try)

    def _sidestep(self, label: str, checkpoint: Checkpoint) -> None:
        """Move a little, off whatever held the sonde."""
        x_m, y_m = self._run_state.position
        for east, north in ((1, 0), (0, 1), (-1, 0), (0, -1)):
            point = (x_m + east * _SIDESTEP_M, y_m + north * _SIDESTEP_M)
            if shapely.contains_xy(self._run_state.site.reachable, *point):
                self.sail(point, label, checkpoint)
                return

    def secure(self) -> None:
        self._navigator.try_to_stop()
        if self._guard.sonde_down():
            self.monitor.enter("raising")
            self._stower.stow()
        self.monitor.enter("holding")

    def idle(self) -> None:
        self._navigator.try_to_stop()
        self._clock.sleep(POLL_S / 2)
        with contextlib.suppress(DeviceError):  # the status then shows the line as unknown
            self._winch.state()
        here = self._guard.position(self.monitor.look(lambda: None))
        if reason := self._guard.out_of_range(here):
            raise TurnHomeError(reason)

    def moor(self) -> None:
        """Disarm, since someone is about to reach for the boat."""
        try:
            self._guard.disarm()
        except (DeviceError, RefusedError) as error:
            self._recorder.event("alarm", f"The boat is home but STILL ARMED: keep clear of its thrusters. {error}")
        self.monitor.report()

    def _note_stowed(self) -> None:
        self._recorder.announce(records.Stowed(t_s=self._recorder.t_s))
