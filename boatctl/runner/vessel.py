"""A boat, a winch and a sonde, put together behind the guard as the survey loop's vessel."""

import contextlib
import math
from dataclasses import dataclass

from boatctl.devices.boat import Boat
from boatctl.devices.clock import Clock
from boatctl.devices.sonde import Sonde
from boatctl.devices.winch import Winch
from boatctl.errors import DeviceError, RefusedError
from boatctl.lake import Point
from boatctl.planning.planner import Station
from boatctl.runner import records
from boatctl.runner.cast import Casting
from boatctl.runner.endurance import Endurance
from boatctl.runner.guard import LINK_FRESH_S, Guard, WinchGuard
from boatctl.runner.helm import Helm
from boatctl.runner.logbook import Logbook
from boatctl.runner.stowing import Stower
from boatctl.runner.trouble import Checkpoint, TurnHomeError
from boatctl.runner.watch import POLL_S, Watch

AT_LAUNCH_M = 30.0
_READY_S = 90.0


@dataclass(frozen=True)
class Devices:
    boat: Boat
    sonde: Sonde
    winch: Winch

    def close(self) -> None:
        """The winch first, since its stop may have to travel through the boat's link."""
        for device in (self.winch, self.sonde, self.boat):
            with contextlib.suppress(DeviceError):
                device.close()


class WiredVessel:
    def __init__(self, devices: Devices, logbook: Logbook, endurance: Endurance, clock: Clock) -> None:
        self._devices = devices
        self._logbook = logbook
        self._history = logbook.history
        self._clock = clock
        rig = self._history.rig.winch
        self._winch = WinchGuard(devices.winch, clock, rig.line_length_m, self._history.site.mission.cast.clearance_m)
        self._guard = Guard(devices.boat, self._winch, logbook, endurance)
        self.watch = Watch(devices.boat, self._guard, logbook, endurance, clock)
        self._stower = Stower(
            self._winch,
            devices.sonde,
            clock,
            rig.speed_mps,
            on_stowed=self._note_stowed,
            on_trouble=lambda message: logbook.event("warning", message),
        )
        self._helm = Helm(self._guard, self.watch, self._stower, logbook, endurance, clock)

    @property
    def phase(self) -> records.Phase:
        return self.watch.phase

    @property
    def at_launch(self) -> bool:
        return math.dist(self._guard.position(self._devices.boat.state()), self._history.site.berth) < AT_LAUNCH_M

    def sonde_stowed(self) -> bool:
        return not self._guard.sonde_down()

    def recover_sonde(self) -> None:
        """On a person's word: raise a sonde that an earlier process left down."""
        self._winch.open()
        self.secure()
        self.watch.enter("preflight")

    def regain(self) -> None:
        self._winch.open()
        self._clock.wait_for(lambda: not self._guard.stale(self._devices.boat.state()), _READY_S, POLL_S)
        self._guard.take_control(_READY_S)
        self.watch.enter("holding")

    def doubt_of_station(self) -> str | None:
        def doubt() -> str | None:
            state = self._devices.boat.state()
            unstopped = "The boat could not be stopped." if self._helm.under_way else None
            return self._guard.overridden(state) or self._guard.stale(state) or unstopped

        self._clock.wait_for(lambda: not doubt(), LINK_FRESH_S, POLL_S)
        return doubt()

    def peril(self) -> str | None:
        return self.watch.peril()

    def objection_to(self, station: Station) -> str | None:
        if trouble := self._guard.unrecorded():
            return f"{trouble} Free some space, then resume."
        return self._guard.too_far(self._history.position, station.point, cast=station.cast)

    def sail(self, destination: Point, label: str, checkpoint: Checkpoint, *, homeward: bool = False) -> None:
        self._helm.sail(destination, label, checkpoint, homeward=homeward)

    def cast(self, station: records.StationRecord, checkpoint: Checkpoint, *, last_try: bool) -> records.Cast:
        self._helm.stop()
        casting = Casting(self._guard, self.watch, self._devices.sonde, self._logbook, self._clock, checkpoint)
        return casting.take(station, self._stower, last_try=last_try)

    def secure(self) -> None:
        self._helm.try_to_stop()
        if self._guard.sonde_down():
            self.watch.enter("raising")
            self._stower.stow()
        self.watch.enter("holding")

    def idle(self) -> None:
        self._helm.try_to_stop()
        self._clock.sleep(POLL_S / 2)
        with contextlib.suppress(DeviceError):  # the status then shows the line as unknown
            self._winch.state()
        here = self._guard.position(self.watch.look(lambda: None))
        if reason := self._guard.out_of_range(here):
            raise TurnHomeError(reason)

    def moor(self) -> None:
        """Disarmed, since someone is about to reach for the boat."""
        try:
            self._guard.disarm()
        except (DeviceError, RefusedError) as error:
            self._logbook.event("alarm", f"The boat is home but STILL ARMED: keep clear of its thrusters. {error}")
        self.watch.report()

    def _note_stowed(self) -> None:
        self._logbook.announce(records.Stowed(t_s=self._logbook.t_s))
