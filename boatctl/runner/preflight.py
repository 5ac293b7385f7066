"""Preflight: look at everything before anything moves."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import shapely

from boatctl.config.rig import Rig
from boatctl.devices.boat import BoatState
from boatctl.devices.clock import Clock
from boatctl.devices.drivers import tunnel_number
from boatctl.devices.sonde import Reading
from boatctl.devices.wiring import Devices
from boatctl.errors import DeviceError, NoRouteError
from boatctl.lake import Site
from boatctl.runner import quality
from boatctl.runner.battery import StartingCharge
from boatctl.runner.descent import can_feel
from boatctl.runner.guard import ASHORE_M, DEPTH_FRESH_S, STOWED_M
from boatctl.runner.preflight_battery import AskCharge, BatteryCheck
from boatctl.runner.preflight_parameters import Check, Settings, check_fence, check_parameters, fence_obstacle
from boatctl.runner.vessel import AT_LAUNCH_M

_CONNECT_S = 20.0
_GPS_S = 90.0
_TELEMETRY_S = 6.0
_WARM_UP_S = 45.0
_PRE_ARM_S = 45.0
_TURNING_M = 4.0
# Nobody can mend these in mid-lake. The survey meets them at once, and brings the boat home.
_NOT_NEEDED_HOME = ("Battery", "Sonde link", "Sonde", "Sounder", "Takeover", "Failsafes", "Resolution", "Margin")
# The boat chooses its mode and gets a new fence before it is armed.
_CURED_BY_ARMING = ("mode not armable", "fence")


@dataclass(frozen=True, slots=True)
class Need:
    """What the whole survey is forecast to take, at the high end."""

    energy_wh: float
    fits_day: bool


class Preflight:
    def __init__(
        self, devices: Devices, site: Site, rig: Rig, clock: Clock, abandoned: Callable[[], bool] = lambda: False
    ) -> None:
        """The long waits end as soon as `abandoned` is true."""
        self._abandoned = abandoned
        self._devices = devices
        self._site = site
        self._rig = rig
        self._clock = clock
        self._links: dict[str, Check] = {}
        self.settings = Settings()
        self.said_charge: float | None = None
        """A person's word for the battery's charge, from 0 to 1."""
        self.counted_charge: float | None = None
        """What an earlier session of the run counted to be left."""
        self.charge: StartingCharge | None = None
        """What the last checks concluded."""
        self._deepest_m = float(site.chart.points[:, 2].max()) if site.chart else None

    def connect(self) -> None:
        """The boat first, since the instruments may be reached through it."""
        devices = self._devices
        self._link("Autopilot", self._connect_boat, "Check the boat's power, the radio, and boat.connection.")
        self._link("Sonde link", devices.sonde.connect, "Check the sonde's power and cable, and sonde.port.")
        self._link("Winch link", devices.winch.connect, "Check the winch's power and cable, and winch.port.")

    def linked(self, name: str) -> bool:
        return self._links[name].verdict == "pass"

    @property
    def may_fence(self) -> bool:
        return self._rig.boat.fence and not fence_obstacle(self.settings, self._site)

    @property
    def fence_room_m(self) -> float:
        """Between a station and the fence: room to turn, to loiter, and for the autopilot's own margin."""
        stored = self.settings.values
        return _TURNING_M + sum(max(stored.get(name, 0.0), 2.0) for name in ("LOIT_RADIUS", "FENCE_MARGIN"))

    def checks(
        self, need: Need | None, ask: AskCharge = lambda _: None, *, resuming: bool = False, home_only: bool = False
    ) -> list[Check]:
        """A run that is resumed may find its boat anywhere on the lake, and must be able to bring it home."""
        checks = list(self._links.values())
        if self.linked("Autopilot"):
            checks += self._boat_checks(need, ask, resuming)
        if self.linked("Winch link"):
            checks.append(self._winch())
        if self.linked("Sonde link"):
            checks.append(self._sonde())
        checks.append(self._line())
        if home_only or (resuming and self._away_m(self._devices.boat.state()) > AT_LAUNCH_M):
            waived = [c for c in checks if c.verdict == "fail" and c.name in _NOT_NEEDED_HOME]
            return [replace(c, verdict="warn") if c in waived else c for c in checks]
        return checks

    def _away_m(self, state: BoatState) -> float:
        return math.dist(self._site.lake.frame.to_local(*state.position), self._site.home) if state.position else 0.0

    def set_parameters(self, values: Mapping[str, float]) -> None:
        """Store parameters on the autopilot. The caller must have consent."""
        for name, value in values.items():
            self._devices.boat.set_parameter(name, value)
        self.settings = Settings.read(self._devices.boat)

    def _link(self, name: str, connect: Callable[[], str], remedy: str) -> None:
        if self._abandoned():
            self._links[name] = Check(name, "fail", "Not tried.", remedy)
            return
        try:
            self._links[name] = Check(name, "pass", connect())
        except DeviceError as error:
            self._links[name] = Check(name, "fail", str(error), remedy)

    def _connect_boat(self) -> str:
        self._devices.boat.connect(_CONNECT_S, self._abandoned)
        self.settings = Settings.read(self._devices.boat)
        return "ArduPilot Rover answers."

    def _boat_checks(self, need: Need | None, ask: AskCharge, resuming: bool) -> Iterator[Check]:
        look, wait_for = self._devices.boat.state, self._clock.wait_for
        wait_for(lambda: look().position_trusted or self._abandoned(), _GPS_S, 0.5)
        wait_for(lambda: look().battery_age_s < _TELEMETRY_S, _TELEMETRY_S, 0.5)
        if self.settings.values.get("RNGFND1_TYPE"):
            wait_for(lambda: look().water_depth_age_s < DEPTH_FRESH_S, _TELEMETRY_S, 0.5)
        state = look()
        yield self._position(state, resuming)
        yield from check_parameters(self.settings, state, self._site, self._rig.boat.own_system_id)
        if (fence := check_fence(self.settings, self._site)).verdict == "fail" or self._rig.boat.fence:
            yield fence
        if state.position_trusted:
            yield self._arming()
        if state.other_boats and any(map(tunnel_number, (self._rig.sonde, self._rig.winch))):
            finding = "Another boat is on the link, and would obey every command that is tunnelled to an instrument."
            yield Check("Tunnel", "fail", finding, "Switch that boat off, or give its radios another NETID.")
        yield self._battery(state, need, ask)
        yield self.settings.checked("Sounder", lambda: self._sounder(look()))
        limit_h = self._site.mission.limits.duration_h
        if need and limit_h and not need.fits_day:
            finding = f"The survey may not finish within limits.duration_h, which is {limit_h:g}."
            yield Check("Time", "warn", finding, "The boat will turn home in time. Plan on resuming, or survey less.")

    def _position(self, state: BoatState, resuming: bool) -> Check:
        if state.position is None or not state.position_trusted:
            return Check("Position", "fail", "Not ready to navigate.", "Give the GPS open sky, and a few minutes.")
        here = self._site.lake.frame.to_local(*state.position)
        away_m = self._away_m(state)
        finding = f"Ready to navigate, {away_m:.0f} m from the launch."
        if away_m > AT_LAUNCH_M and not resuming:
            return Check("Position", "fail", finding, "Put the boat in at the launch, or correct `launch`.")
        if (ashore_m := self._site.lake.water.distance(shapely.Point(here))) > ASHORE_M:
            finding = f"By the outline, the boat is {ashore_m:.0f} m inland."
            return Check("Position", "fail", finding, "Move it out onto the lake, or correct the outline.")
        try:
            self._site.router.route(here, self._site.home)
        except NoRouteError as error:
            return Check("Position", "fail", f"{finding} {error}", "Put the boat on open water.")
        return Check("Position", "pass", finding)

    def _arming(self) -> Check:
        """The autopilot's own checks, which would otherwise come only after the person has said go."""
        try:
            objections = self._devices.boat.arming_objections(_PRE_ARM_S, self._abandoned)
        except DeviceError as error:
            return Check("Arming", "warn", f"Not known. {error}", "Any objection will be shown when it is armed.")
        cured = _CURED_BY_ARMING if self.may_fence else _CURED_BY_ARMING[:1]
        if objections := [text for text in objections if not any(words in text.lower() for words in cured)]:
            finding = f"The autopilot would refuse: {'; '.join(objections)}."
            return Check("Arming", "fail", finding, "Cure that on the boat, or in a ground station.")
        return Check("Arming", "pass", "The autopilot has no objection.")

    def _battery(self, state: BoatState, need: Need | None, ask: AskCharge) -> Check:
        # Nobody has swapped a battery in mid-lake, and one that is keeping station shows no resting voltage.
        counted = self.said_charge is None and self.counted_charge is not None and self._away_m(state) > AT_LAUNCH_M
        said = self.counted_charge if counted else self.said_charge
        battery = BatteryCheck(self._rig.battery, state, self.settings, said, counted=counted)
        if not counted:
            self._clock.offload(lambda: battery.ask_if_needed(ask))
            self.said_charge = battery.said
        self.charge = battery.charge
        return battery.check(need.energy_wh if need else None)

    def _sounder(self, state: BoatState) -> Check:
        if state.water_depth_age_s > DEPTH_FRESH_S:
            remedy = "Check the sounder's cable, RNGFND1_TYPE and RNGFND1_ORIENT."
            if self._site.chart:
                return Check("Sounder", "warn", "No depth is coming in, so the chart will be trusted.", remedy)
            if can_feel(self._devices.sonde, self._rig):
                finding = "No depth is coming in, so the sonde will feel for the bed, and nothing warns of a shoal."
                return Check("Sounder", "warn", finding, remedy)
            finding = "No depth is coming in, there is no chart, and this rig cannot feel for the bed."
            return Check("Sounder", "fail", finding, remedy)
        range_m = self.settings["RNGFND1_MAX_CM"] / 100
        needed_m = self._deepest_m or self._rig.winch.line_length_m
        if range_m < needed_m:
            finding = f"Its range is set to {range_m:g} m, and the water may be {needed_m:.0f} m deep."
            range_cm = min(32_000, math.ceil(needed_m * 1.2) * 100)
            return self.settings.cure("Sounder", "warn", finding, RNGFND1_MAX_CM=range_cm)
        if (confidence := state.water_depth_confidence) is not None:
            return Check("Sounder", "pass", f"Depths are coming in, with a confidence of {confidence:.0%}.")
        return Check("Sounder", "pass", "Depths are coming in.")

    def _winch(self) -> Check:
        remedy = "Wind the sonde up with `boatctl winch jog`, then run `boatctl winch zero`."
        try:
            line_m = self._devices.winch.state().line_out_m
        except DeviceError as error:
            return Check("Winch", "fail", str(error), "Check the winch's power and cable.")
        if line_m is None:
            return Check("Winch", "fail", "It has not been zeroed since it was switched on.", remedy)
        if self._rig.winch.driver == "pwm" and STOWED_M < line_m <= self._devices.sonde.cradle_m:
            return Check("Winch", "pass", f"The sonde reads {line_m:.2f} m. It will be wound in and tared first.")
        if abs(line_m) > STOWED_M:
            return Check("Winch", "fail", f"It counts {line_m:.2f} m of line out.", remedy)
        return Check("Winch", "pass", "Zeroed, with the sonde stowed.")

    def _sonde(self) -> Check:
        sonde = self._devices.sonde
        readings: list[Reading] = []

        def complaint() -> str | None:
            readings.clear()
            try:
                for _ in range(3):
                    self._clock.sleep(sonde.traits.period_s)
                    readings.append(sonde.read())
            except DeviceError as error:
                return str(error)
            return quality.check_surface(readings, sonde.traits)

        ready = self._clock.wait_for(lambda: not complaint() or self._abandoned(), _WARM_UP_S, 2.0)
        if not ready and (finding := complaint()):
            remedy = "Check its cap and its calibration, and that it is stowed with its sensors in the water."
            return Check("Sonde", "fail", f"Not plausible: {finding.rstrip('.')}.", remedy)
        return Check("Sonde", "pass", f"{readings[-1].do_mg_l or 0:.1f} mg/L at the surface.")

    def _line(self) -> Check:
        line_m = self._rig.winch.line_length_m
        if self._deepest_m is None:
            return Check("Line", "pass", f"{line_m:g} m. With no chart, the greatest depth is not known.")
        finding = f"{line_m:g} m, for water up to {self._deepest_m:.1f} m deep."
        if line_m < self._deepest_m - self._site.mission.cast.clearance_m:
            return Check("Line", "warn", finding, "Fit a longer line: casts that stop short of the bed may not count.")
        return Check("Line", "pass", finding)
