"""The start-up sequence: connect, recover the sonde, preflight, ask, set the fence, arm, and begin the survey."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from boatctl.devices.clock import Clock
from boatctl.devices.wiring import Devices
from boatctl.errors import BoatctlError, DeviceError
from boatctl.journal import records
from boatctl.planning.planner import Planner
from boatctl.runner.air_check import check_in_air
from boatctl.runner.endurance import Endurance
from boatctl.runner.preflight import Need, Preflight
from boatctl.runner.preflight_parameters import Check
from boatctl.runner.recorder import Listener, Recorder
from boatctl.runner.state_machine import Orders
from boatctl.runner.survey import Chooser, Ending, Survey
from boatctl.runner.vessel import WiredVessel

PREFLIGHT_WARNING = "Preflight, "
"""Begins each event that repeats a row of the table, for the run's log."""
_MOORED_M = 6.0
_HOLDING_MPS = 0.3
_STATUS_S = 2.0
_NEWS_POLL_S = 0.1


@dataclass
class Operator:
    """Whoever runs the survey, at a terminal or a page. The default one agrees to everything."""

    orders: Orders = field(default_factory=Orders)
    listeners: list[Listener] = field(default_factory=list)
    show_checks: Callable[[Sequence[Check]], None] = lambda checks: None
    confirm: Callable[[str], bool] = lambda question: True
    ask_charge: Callable[[str], float | None] = lambda question: None
    """Gives the battery's charge from 0 to 1, or None for no answer."""
    charge: float | None = None
    """The charge, if the operator has given it beforehand."""
    chooser: Chooser | None = None
    home_only: bool = False
    """A resume is only to bring the boat home."""
    stow_only: bool = False
    """A resume is only to raise the sonde."""


class _NotStartedError(Exception):
    def __init__(self, outcome: records.Outcome, reason: str) -> None:
        self.ending = (outcome, reason)


class StartUp:
    def __init__(self, devices: Devices, recorder: Recorder, clock: Clock, operator: Operator) -> None:
        self._devices = devices
        self._recorder = recorder
        self._run_state = recorder.run_state
        self._clock = clock
        self._operator = operator
        self._endurance = Endurance(recorder, self._run_state.rig.battery)
        self._vessel = WiredVessel(devices, recorder, self._endurance, clock)
        site, rig = self._run_state.site, self._run_state.rig
        self._preflight = Preflight(devices, site, rig, clock, lambda: operator.orders.stop_wanted)

    def conduct(self, planner: Planner, need: Need | None) -> Ending:
        orders = self._operator.orders
        self._preflight.said_charge = self._operator.charge
        if self._run_state.launches_s and (earlier_wh := self._run_state.battery_wh) is not None:
            battery = self._run_state.rig.battery
            left_wh = earlier_wh - battery.power_w(_HOLDING_MPS) * self._run_state.uncounted_s / 3600
            self._preflight.counted_charge = max(0.0, left_wh / battery.capacity_wh)
        self._preflight.connect()
        monitor, every = self._vessel.monitor, self._clock.every
        status = every(_NEWS_POLL_S, monitor.report_news) if orders.attended else every(_STATUS_S, monitor.report)
        try:
            self._recover_sonde()
            if self._operator.stow_only:
                return self._stowed()
            self._check(need)
            self._launch()
            chooser = self._operator.chooser
            survey = Survey(self._vessel, planner, self._recorder, self._clock, self._endurance, orders, chooser)
            ending = survey.run()
            if self._run_state.state == "returning" and ending[0] != "failed" and not orders.stop_wanted:
                check_in_air(self._devices.sonde, self._recorder, self._clock, "after")
            return self._with_warning(ending)
        except _NotStartedError as error:
            return error.ending
        except BoatctlError as error:
            return "failed", f"The survey could not start. {error}"
        finally:
            self._clock.cancel(status)

    def _stowed(self) -> Ending:
        if self._run_state.sonde_down:
            return "failed", "The run was cut off, and the winch does not answer. THE SONDE MAY STILL BE DOWN."
        reason = "The run was cut off. The sonde is stowed, and the boat was given no command: resume, or take it over."
        return self._with_warning(("stopped", reason))

    def _with_warning(self, ending: Ending) -> Ending:
        """Whoever leaves a boat out is told if its own failsafe will not let it keep station."""
        state, harm = self._devices.boat.state(), self._preflight.settings.link_loss_harm
        return (ending[0], f"{ending[1]} {harm}") if harm and state.armed and not state.overridden else ending

    def _ask(self, question: str) -> None:
        self._heed_stop()
        self._heed_stop(declined=not self._clock.offload(lambda: self._operator.confirm(question)))

    def _heed_stop(self, *, declined: bool = False) -> None:
        if declined or self._operator.orders.stop_wanted:
            if self._run_state.sonde_down:
                raise _NotStartedError("failed", "Not resumed. THE SONDE MAY STILL BE DOWN: do not drive the boat.")
            raise _NotStartedError("stopped", "Stopped before arming.")

    def _recover_sonde(self) -> None:
        """First of all, and even with no link to the boat, which may be drifting with the sonde on the bed."""
        if self._run_state.launches_s and self._preflight.linked("Winch link") and not self._vessel.sonde_stowed():
            self._ask("The sonde may be down. Wind it in?")
            self._vessel.recover_sonde()

    def _check(self, need: Need | None) -> None:
        self._heed_stop()
        operator, resuming = self._operator, bool(self._run_state.launches_s)
        ask = (lambda question: None) if operator.home_only else operator.ask_charge
        checks = self._preflight.checks(need, ask, resuming=resuming, home_only=operator.home_only)
        self._heed_stop()
        if operator.home_only and self._is_moored():
            raise _NotStartedError("stopped", "The boat is already at the launch, so it was not armed.")
        if self._preflight.charge is not None:
            self._endurance.start_from(self._preflight.charge)
        self._vessel.monitor.link_loss_harm = self._preflight.settings.link_loss_harm
        self._clock.offload(lambda: self._operator.show_checks(checks))
        rows = [records.CheckRecord(name=c.name, verdict=c.verdict, finding=c.finding, remedy=c.remedy) for c in checks]
        self._recorder.write(records.PreflightTable(t_s=self._recorder.t_s, checks=rows))
        self._note_instruments({check.name: check.finding for check in checks if check.verdict == "pass"})
        for check in checks:
            if check.verdict == "warn":
                self._recorder.event("warning", f"{PREFLIGHT_WARNING}{check.name.lower()}: {check.finding}")
        if failures := [check for check in checks if check.verdict == "fail"]:
            reason = "Preflight failed. " + " ".join(f"{c.name}: {c.finding} {c.remedy}" for c in failures)
            if self._run_state.sonde_down:
                reason += " THE SONDE MAY STILL BE DOWN: do not drive the boat."
            raise _NotStartedError("failed", reason)

    def _is_moored(self) -> bool:
        state, site = self._devices.boat.state(), self._run_state.site
        if state.armed or state.position is None or not state.position_trusted or self._run_state.sonde_down:
            return False
        return math.dist(site.lake.frame.to_local(*state.position), site.home) < _MOORED_M

    def _note_instruments(self, findings: dict[str, str]) -> None:
        if sonde := findings.get("Sonde link"):
            serial, winch = self._devices.sonde.serial_number, findings.get("Winch link")
            self._recorder.write(
                records.InstrumentsFound(t_s=self._recorder.t_s, sonde=sonde, sonde_serial=serial, winch=winch)
            )

    def _launch(self) -> None:
        if self._recorder.fault and not self._run_state.launches_s:
            raise _NotStartedError("failed", f"{self._recorder.fault} Free some space, and start again.")
        if not self._run_state.launches_s:
            check_in_air(self._devices.sonde, self._recorder, self._clock, "before")
        self._ask("Stand clear of the thrusters and the winch. Arm the boat and go?")
        mode = self._devices.boat.state().mode
        if self._preflight.may_fence:
            self._set_fence()
        if (now := self._devices.boat.state().mode) != mode:  # a fence takes many seconds over a slow radio
            reason = f"Someone else, or a failsafe, chose {now} while the fence was being set. The boat was left alone."
            raise _NotStartedError("stopped", reason)
        if self._vessel.at_launch or not self._run_state.launches_s:
            self._recorder.announce(records.Launched(t_s=self._recorder.t_s))
        self._heed_stop()
        self._vessel.regain()

    def _set_fence(self) -> None:
        try:
            self._vessel.fence.put_up(self._preflight.fence_room_m)
        except DeviceError as error:
            remedy = "Resume to try again; or set boat.fence to false, and resume with --rig."
            raise DeviceError(f"{error} {remedy}") from error
