"""The firmware's logic from one power-on: modes, arming, legs and failsafes."""

from collections.abc import Callable
from math import inf

from boatctl.devices.ardupilot.wire import Message, Mode, mavlink
from boatctl.simulator.autopilot.fence import POLYGON, FenceMonitor
from boatctl.simulator.autopilot.navigation import Demand, LegController, Pivot, keep_station, stopping_point
from boatctl.simulator.autopilot.parameters import ParameterStore
from boatctl.simulator.autopilot.sensors import ESTIMATE_S, FIX_S, BatteryMonitor, Estimator, SounderEcho
from boatctl.simulator.hull import Hull

READY_S = 2.3
_SETTLED_S = 24.0
_CRITICAL, _WARNING, _INFO = mavlink.MAV_SEVERITY_CRITICAL, mavlink.MAV_SEVERITY_WARNING, mavlink.MAV_SEVERITY_INFO
_RETURNING = (Mode.RTL, Mode.SMART_RTL)
NAVIGATING = (Mode.GUIDED, Mode.LOITER, *_RETURNING)
_AVAILABLE = (Mode.MANUAL, Mode.ACRO, Mode.STEERING, Mode.HOLD, *NAVIGATING)
_ACTIONS = {
    1: (Mode.RTL, Mode.HOLD),
    2: (Mode.HOLD,),
    3: (Mode.SMART_RTL, Mode.RTL, Mode.HOLD),
    4: (Mode.SMART_RTL, Mode.HOLD),
    6: (Mode.LOITER, Mode.HOLD),
}
"""The modes that a failsafe tries in turn. Action 5 disarms, and before 4.7 action 6 does nothing."""
_ALL_CHECKS, _CHECK_RC, _CHECK_BATTERY, _CHECK_RANGEFINDER = 1, 1 << 6, 1 << 8, 1 << 15
_STICKS_LAPSE_S = 3.0
_FULL_THROTTLE_MPS, _FULL_RUDDER_DEG = 3.0, 30.0
_BOOT_TEXTS = ((READY_S, "ArduPilot Ready"), (20.0, "EKF3 IMU0 origin set"), (ESTIMATE_S, "AHRS: EKF3 active"))
_SOUNDER_TIMEOUT_S = 3.0
_TRAIL_STEP_M = 10.0
_TRAIL_POINTS = 500


class Rover:
    """Modes, arming and failsafes, apart from commands and streams."""

    def __init__(
        self,
        hull: Hull,
        parameters: ParameterStore,
        estimator: Estimator,
        fence: FenceMonitor,
        send: Callable[[Message], None],
    ) -> None:
        self.hull = hull
        self.parameters = parameters
        self.estimator = estimator
        self.fence = fence
        self.battery = BatteryMonitor(hull, parameters)
        self.send = send
        self.uptime_s = 0.0
        self.mode = Mode.INITIALISING
        self.armed = False
        self.home: complex | None = None
        self.home_pinned = False
        self.leg: LegController | None = None
        self.station: complex | None = None
        self.speed_mps = parameters["WP_SPEED"]
        self.pilot_station: complex | None = None
        """Where a person at the sticks is keeping the boat."""
        self.gcs_heard_s = inf
        self.transmitter_on = True
        self.sticks = (-inf, 0.0, 0.0)
        """When a joystick was last heard, and its throttle and steering from -1 to 1."""
        self.reversed = False
        self.link_failsafe = self.ekf_failsafe = False
        self._silent_since_s = inf
        self.breaches = 0
        self.echo = SounderEcho(0.0)
        self.depth_s = -inf
        self._boot_texts = list(_BOOT_TEXTS)
        self._trail: list[complex] = []
        self._slow_checks_s = self._prearm_text_s = 0.0
        self._long_texts = 0

    @property
    def is_boat(self) -> bool:
        return self.parameters["FRAME_CLASS"] == 2

    @property
    def has_rc_input(self) -> bool:
        return self.transmitter_on or self.uptime_s - self.sticks[0] < _STICKS_LAPSE_S

    @property
    def has_depth(self) -> bool:
        return self.uptime_s - self.depth_s < _SOUNDER_TIMEOUT_S

    def say(self, severity: int, text: str) -> None:
        data = text.encode()
        if len(data) <= 50:
            self.send(mavlink.MAVLink_statustext_message(severity, data))
            return
        self._long_texts = self._long_texts % 0xFFFF + 1
        for index, start in enumerate(range(0, len(data) + 1, 50)):
            self.send(mavlink.MAVLink_statustext_message(severity, data[start : start + 50], self._long_texts, index))

    def heartbeat(self) -> Message:
        base_mode = 9 if self.mode in NAVIGATING else 1 if self.mode in (Mode.HOLD, Mode.INITIALISING) else 65
        if self.link_failsafe or self.ekf_failsafe:
            status = mavlink.MAV_STATE_CRITICAL
        else:
            status = {Mode.INITIALISING: 2, Mode.HOLD: 3}.get(self.mode, mavlink.MAV_STATE_ACTIVE)
        kind = mavlink.MAV_TYPE_SURFACE_BOAT if self.is_boat else mavlink.MAV_TYPE_GROUND_ROVER
        return mavlink.MAVLink_heartbeat_message(kind, 3, base_mode | 128 * self.armed, self.mode, status, 3)

    def set_mode(self, number: int) -> bool:
        """A change is announced by an extra heartbeat."""
        if number == self.mode:
            return True
        if number not in set(Mode):
            self.say(_WARNING, f"No such mode {number}")
            return False
        lost = number in NAVIGATING and self.armed and not self.estimator.good
        no_trail = number == Mode.SMART_RTL and not 0 < len(self._trail) < _TRAIL_POINTS
        no_point = (number == Mode.LOITER or number in _RETURNING) and self.home is None
        if number not in _AVAILABLE or lost or no_trail or no_point:
            self.say(_WARNING, "Flight mode change failed")
            return False
        self.mode, self.leg, self.station = Mode(number), None, None
        self.speed_mps = self.parameters["WP_SPEED"]
        self.reversed &= self.mode not in NAVIGATING
        if self.mode in _RETURNING:
            self.speed_mps = self.parameters["RTL_SPEED"] or self.speed_mps
            self._head_home()
        elif self.mode in NAVIGATING:
            self._stop()
        if self.fence.breached:
            self.say(_INFO, "Manual recovery started")
        self.send(self.heartbeat())
        return True

    def set_target(self, target: complex) -> None:
        """It is kept while disarmed, and the boat sets off the moment it is armed."""
        if self.leg is None or self.leg.target != target:
            stored = self.parameters
            pivot = Pivot(stored["WP_PIVOT_ANGLE"], stored["WP_PIVOT_RATE"]) if self.hull.twin else None
            self.leg, self.station = LegController(self.estimator.position, target, stored["WP_RADIUS"], pivot), None

    def objections(self) -> list[str]:
        """The pre-arm checks that fail. They depend on the mode."""
        if not (wanted := int(self.parameters["ARMING_CHECK"])):
            return []
        wanted = -1 if wanted & _ALL_CHECKS else wanted
        needs_position = self.mode in NAVIGATING or bool(self.fence.active)
        monitored = self.parameters["BATT_MONITOR"] and wanted & _CHECK_BATTERY
        checks = {
            "Accels inconsistent": self.uptime_s < _SETTLED_S,
            "Mode not armable": self.mode in (*_RETURNING, Mode.INITIALISING),
            "GPS 1: Bad fix": needs_position and self.estimator.fix_type < 3,
            "AHRS: not using configured AHRS type": needs_position and not self.estimator.good,
            "Battery 1 low voltage failsafe": monitored and self.battery.voltage_v < self.parameters["BATT_LOW_VOLT"],
            "Rangefinder 1: No Data": wanted & _CHECK_RANGEFINDER
            and self.parameters["RNGFND1_TYPE"]
            and not self.has_depth,
            "Radio failsafe on": wanted & _CHECK_RC and self.parameters["FS_THR_ENABLE"] and not self.has_rc_input,
            "Fences enabled, but none selected": self.parameters["FENCE_ENABLE"] and not self.fence.present,
            f"Vehicle breaching {'Polygon' if self.fence.breached & POLYGON else 'Circle'} fence": self.fence.breached,
        }
        return [text for text, failing in checks.items() if failing]

    def set_armed(self, armed: bool) -> None:
        if armed != self.armed:
            self.armed = armed
            self._trail = [self.estimator.position] if armed else []
            self.say(_INFO, "Throttle armed" if armed else "Throttle disarmed")

    def step(self, uptime_s: float, dt_s: float) -> None:
        self.uptime_s = uptime_s
        position = self.estimator.position
        if uptime_s >= self._slow_checks_s:
            self._slow_checks_s = uptime_s + 0.35
            self._boot()
            self._check_link()
            self._check_estimator()
            self._check_battery()
            self._mark_trail(position)
        if not self.armed and not self.home_pinned and self.estimator.fix_type >= 3:
            self.home = position
        if self.home is not None and self.estimator.good and self.fence.check(position, self.home):
            self.breaches += 1
            if self.armed:
                self._act(self.parameters["FENCE_ACTION"])
        self.hull.demand = self._steer(position, dt_s) if self.armed else None

    def _steer(self, position: complex, dt_s: float) -> Demand | None:
        hull, parameters = self.hull, self.parameters
        if self.mode not in NAVIGATING:
            heard_s, throttle, steering = self.sticks
            if self.mode != Mode.HOLD and self.uptime_s - heard_s < _STICKS_LAPSE_S and throttle:
                return throttle * _FULL_THROTTLE_MPS, hull.heading_deg + steering * _FULL_RUDDER_DEG
            if self.pilot_station is None or self.mode == Mode.HOLD:
                return None
            return keep_station(hull, self.pilot_station - complex(*hull.position), dt_s, 1.0, 0.5, 1.0)
        demand = self.leg.steer(hull, position, self.speed_mps, dt_s, astern=self.reversed) if self.leg else None
        if demand is None:
            if self.leg:
                self._arrive()
            if self.station is None:
                return 0.0, hull.heading_deg
            settings = parameters["LOIT_RADIUS"], parameters["LOIT_SPEED_GAIN"], parameters["WP_SPEED"]
            demand = keep_station(hull, self.station - position, dt_s, *settings)
        return self.fence.limit(demand[0], hull.bow, position, self.home or 0j), demand[1]

    def _arrive(self) -> None:
        if self.mode == Mode.SMART_RTL and self._trail:
            self._head_home()
            return
        self._stop()
        if self.mode == Mode.GUIDED:
            self.send(mavlink.MAVLink_mission_item_reached_message(0))
        else:
            self.say(_INFO, "Reached destination")

    def _stop(self) -> None:
        """A boat keeps station round where it comes to rest, not round where it was sent. A rover only stops."""
        self.leg = None
        if self.home is not None and (self.is_boat or self.mode == Mode.LOITER):
            self.station = stopping_point(self.hull, self.estimator.position)

    def _head_home(self) -> None:
        """RTL is a straight line, and knows nothing of land."""
        self.set_target(self._trail.pop() if self.mode == Mode.SMART_RTL else self.home or 0j)

    def _mark_trail(self, position: complex) -> None:
        recording = 0 < len(self._trail) < _TRAIL_POINTS and self.mode != Mode.SMART_RTL
        if recording and abs(position - self._trail[-1]) > _TRAIL_STEP_M:
            self._trail.append(position)

    def _act(self, action: float) -> None:
        if action == 5:
            self.set_armed(False)
        if action == 6 and self.parameters.release.station_action != 6:
            return
        for mode in _ACTIONS.get(int(action), ()):
            if self.set_mode(mode):
                return

    def _boot(self) -> None:
        while self._boot_texts and self.uptime_s >= self._boot_texts[0][0]:
            self.say(_INFO, self._boot_texts.pop(0)[1])
            if self.mode == Mode.INITIALISING:
                self.set_mode(Mode.MANUAL)
        if not self.armed and self.uptime_s >= max(FIX_S, self._prearm_text_s):
            self._prearm_text_s = self.uptime_s + 30
            self.announce_objections("PreArm")

    def announce_objections(self, prefix: str) -> None:
        for objection in self.objections():
            self.say(_CRITICAL, f"{prefix}: {objection}")

    def _check_link(self) -> None:
        """Laptop and transmitter share a failsafe. It acts once, even when disarmed, and never undoes its mode."""
        parameters = self.parameters
        no_laptop = parameters["FS_GCS_ENABLE"] and self.uptime_s - self.gcs_heard_s >= parameters["FS_GCS_TIMEOUT"]
        if not (no_laptop or (parameters["FS_THR_ENABLE"] and not self.has_rc_input)):
            if self.link_failsafe:
                self.say(_INFO, "GCS Failsafe Cleared")
            self.link_failsafe, self._silent_since_s = False, inf
            return
        self._silent_since_s = min(self._silent_since_s, self.uptime_s)
        due = self.uptime_s - self._silent_since_s >= parameters["FS_TIMEOUT"] - 0.35
        if due and not self.link_failsafe and self.mode not in (Mode.HOLD, Mode.RTL, Mode.INITIALISING):
            self.link_failsafe = True
            self.say(_WARNING, "Radio Failsafe" if parameters["FS_THR_ENABLE"] else "GCS Failsafe")
            self._act(parameters["FS_ACTION"])

    def _check_estimator(self) -> None:
        failed = self.estimator.failed and self.armed
        if failed == self.ekf_failsafe:
            return
        self.ekf_failsafe = failed
        if not failed:
            self.say(_INFO, "EKF failsafe cleared")
            return
        self.say(_CRITICAL, "EKF variance")
        if self.mode in NAVIGATING:
            self.say(_CRITICAL, "EKF failsafe")
            if self.parameters["FS_EKF_ACTION"] == 1:
                self.set_mode(Mode.HOLD)

    def _check_battery(self) -> None:
        battery = self.battery
        if self.armed and self.parameters["BATT_MONITOR"] and battery.worsened(self.uptime_s):
            low = battery.charge_state == mavlink.MAV_BATTERY_CHARGE_STATE_LOW
            used_mah = battery.used_mah
            level = "low" if low else "critical"
            self.say(_WARNING, f"Battery 1 is {level} {battery.voltage_v:.2f}V used {used_mah:.0f} mAh")
            self._act(self.parameters["BATT_FS_LOW_ACT" if low else "BATT_FS_CRT_ACT"])
