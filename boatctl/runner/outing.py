"""From closed devices to the end of a survey: recover the sonde, preflight, ask, fence, arm, and go."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from boatctl.devices.clock import Clock
from boatctl.errors import BoatctlError, DeviceError
from boatctl.lake.fence import design_fence
from boatctl.runner import records
from boatctl.runner.checks import Check
from boatctl.runner.endurance import Endurance
from boatctl.runner.logbook import Listener, Logbook
from boatctl.runner.orders import Orders
from boatctl.runner.preflight import Need, Preflight
from boatctl.runner.survey import Chooser, Survey
from boatctl.runner.vessel import Devices, WiredVessel

_STATUS_S = 2.0
_NEWS_POLL_S = 0.1


@dataclass
class Operator:
    """Whoever runs the survey, at a terminal or a page. The default one agrees to everything and looks away."""

    orders: Orders = field(default_factory=Orders)
    listeners: list[Listener] = field(default_factory=list)
    show_checks: Callable[[Sequence[Check]], None] = lambda checks: None
    confirm: Callable[[str], bool] = lambda question: True
    chooser: Chooser | None = None


class _NotStartedError(Exception):
    def __init__(self, outcome: records.Outcome, reason: str) -> None:
        self.ending = (outcome, reason)


class Outing:
    def __init__(self, devices: Devices, logbook: Logbook, clock: Clock, operator: Operator) -> None:
        self._devices = devices
        self._logbook = logbook
        self._history = logbook.history
        self._clock = clock
        self._operator = operator
        self._endurance = Endurance(logbook, self._history.rig.battery)
        self._vessel = WiredVessel(devices, logbook, self._endurance, clock)
        self._preflight = Preflight(devices, self._history.site, self._history.rig, clock)

    def conduct(self, need: Need | None) -> tuple[records.Outcome, str]:
        orders = self._operator.orders
        # Read before the first status of this sitting replaces it.
        earlier_wh = self._history.battery_wh
        self._preflight.connect()
        watch, every = self._vessel.watch, self._clock.every
        status = every(_NEWS_POLL_S, watch.report_news) if orders.attended else every(_STATUS_S, watch.report)
        try:
            self._recover_sonde()
            self._check(need)
            self._launch(earlier_wh)
            return Survey(
                self._vessel, self._logbook, self._clock, self._endurance, orders, self._operator.chooser
            ).run()
        except _NotStartedError as error:
            return error.ending
        except BoatctlError as error:
            return "failed", f"The survey could not start. {error}"
        finally:
            self._clock.cancel(status)

    def _ask(self, question: str) -> None:
        if self._operator.orders.stop_wanted or not self._clock.offload(lambda: self._operator.confirm(question)):
            if self._history.sonde_down:
                raise _NotStartedError("failed", "Not resumed. THE SONDE MAY STILL BE DOWN: do not drive the boat.")
            raise _NotStartedError("stopped", "Stopped before arming.")

    def _recover_sonde(self) -> None:
        """First of all, and even with no link to the boat, which may be drifting with the sonde on the bed."""
        if self._history.launches_s and self._preflight.linked("Winch link") and not self._vessel.sonde_stowed():
            self._ask("The sonde may be down. Wind it in?")
            self._vessel.recover_sonde()

    def _check(self, need: Need | None) -> None:
        checks = self._preflight.checks(need, resuming=bool(self._history.launches_s))
        self._clock.offload(lambda: self._operator.show_checks(checks))
        for check in checks:
            if check.verdict == "warn":
                self._logbook.event("warning", f"Preflight, {check.name.lower()}: {check.finding}")
        if failures := [check for check in checks if check.verdict == "fail"]:
            reason = "Preflight failed. " + " ".join(f"{c.name}: {c.finding} {c.remedy}" for c in failures)
            if self._history.sonde_down:
                reason += " THE SONDE MAY STILL BE DOWN: do not drive the boat."
            raise _NotStartedError("failed", reason)

    def _launch(self, earlier_wh: float | None) -> None:
        if self._logbook.trouble and not self._history.launches_s:
            raise _NotStartedError("failed", f"{self._logbook.trouble} Free some space, and start again.")
        self._ask("Stand clear of the thrusters and the winch. Arm the boat and go?")
        if self._preflight.may_fence:
            self._set_fence()
        if self._vessel.at_launch or not self._history.launches_s:
            self._logbook.announce(records.Launched(t_s=self._logbook.t_s))
        elif earlier_wh is not None:
            # Nobody swapped a battery in mid-lake, whatever a rebooted autopilot says of it.
            self._endurance.energy_wh = min(self._endurance.energy_wh, earlier_wh)
        if self._operator.orders.stop_wanted:
            raise _NotStartedError("stopped", "Stopped before arming.")
        self._vessel.regain()

    def _set_fence(self) -> None:
        site, room_m = self._history.site, self._preflight.fence_room_m
        fence = self._clock.offload(lambda: design_fence(site.lake, site.reachable, site.berth, site.router, room_m))
        rings = [[site.lake.frame.to_geo(point) for point in ring] for ring in (fence.boundary, *fence.exclusions)]
        try:
            self._devices.boat.set_fence(rings[0], rings[1:])
        except DeviceError as error:
            raise DeviceError(
                f"{error} Resume to try again; or set boat.fence to false, and resume with --rig."
            ) from error
        self._logbook.event("info", " ".join(["The geofence is on, and was read back.", *fence.notes]))
