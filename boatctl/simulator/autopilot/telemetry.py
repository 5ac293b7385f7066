"""The messages that the autopilot streams, and their schedule."""

from collections.abc import Callable
from functools import lru_cache
from math import inf, nan, radians

from boatctl.devices.ardupilot.wire import Message, mavlink, to_e7
from boatctl.lake import Frame
from boatctl.simulator.autopilot.navigation import bearing_deg
from boatctl.simulator.autopilot.outputs import ServoOutputs
from boatctl.simulator.autopilot.rover import Rover
from boatctl.simulator.autopilot.sensors import FIX_S

_STREAMS_START_S = 3.0
_SENSORS = 0x0221_DC2F
"""Gyro, accelerometer, compass, barometer, GPS, the controllers, RC, AHRS and battery."""
_OFFICIAL_RELEASE = 0xFF
_CAPABILITIES = 61935
_LOOKING_DOWN = mavlink.MAV_SENSOR_ROTATION_PITCH_270


class TelemetryStreams:
    """An interval overrides its group's rate, until a reboot or the next REQUEST_DATA_STREAM."""

    def __init__(self, rover: Rover, outputs: ServoOutputs, frame: Frame) -> None:
        self._rover = rover
        self._outputs = outputs
        self._frame = frame
        self._recent_e7 = lru_cache(maxsize=4)(self._project)
        table: dict[str, tuple[str | None, Callable[[], Message]]] = {
            "HEARTBEAT": (None, rover.heartbeat),
            "GLOBAL_POSITION_INT": ("SR0_POSITION", self._position),
            "SYS_STATUS": ("SR0_EXT_STAT", self._status),
            "GPS_RAW_INT": ("SR0_EXT_STAT", self._gps),
            "NAV_CONTROLLER_OUTPUT": ("SR0_EXT_STAT", self._navigation),
            "FENCE_STATUS": ("SR0_EXT_STAT", self._fence),
            "POSITION_TARGET_GLOBAL_INT": ("SR0_EXT_STAT", self._target),
            "SERVO_OUTPUT_RAW": ("SR0_RC_CHAN", self._servos),
            "ATTITUDE": ("SR0_EXTRA1", self._attitude),
            "VFR_HUD": ("SR0_EXTRA2", self._hud),
            "EKF_STATUS_REPORT": ("SR0_EXTRA3", self._estimator),
            "BATTERY_STATUS": ("SR0_EXTRA3", self._battery),
            "WATER_DEPTH": ("SR0_EXTRA3", self._water_depth),
            "DISTANCE_SENSOR": ("SR0_EXTRA3", self._distance_sensor),
            "RANGEFINDER": ("SR0_EXTRA3", self._rangefinder),
            "HOME_POSITION": (None, self._home),
            "AUTOPILOT_VERSION": (None, self._version),
            "RELAY_STATUS": (None, self._relays),
        }
        ids = {name: getattr(mavlink, f"MAVLINK_MSG_ID_{name}") for name in table}
        self._groups = {ids[name]: group for name, (group, _) in table.items()}
        self._builders = {ids[name]: build for name, (_, build) in table.items()}
        self.periods_s: dict[int, float] = {}
        self._due_s: dict[int, float] = {}
        for message_id in self._builders:
            self.set_period(message_id, None)

    def knows(self, message_id: int) -> bool:
        return message_id in self._builders

    def set_period(self, message_id: int, period_s: float | None) -> None:
        """None for the rate of its group, and infinity to stop it."""
        is_heartbeat = message_id == mavlink.MAVLINK_MSG_ID_HEARTBEAT
        if period_s is None:
            group = self._groups[message_id]
            rate_hz = self._rover.parameters[group] if group else float(is_heartbeat)
            period_s = 1 / rate_hz if rate_hz > 0 else inf
        self.periods_s[message_id] = period_s
        if period_s == inf:
            self._due_s.pop(message_id, None)
        else:
            first_s = max(self._rover.uptime_s, 1.0 if is_heartbeat else _STREAMS_START_S)
            self._due_s[message_id] = min(self._due_s.get(message_id, first_s), first_s + period_s)

    def reset_group(self, group: str) -> None:
        for message_id, its_group in self._groups.items():
            if its_group == group:
                self.set_period(message_id, None)

    def send(self, message_id: int) -> None:
        if (message := self._builders[message_id]()) is not None:
            self._rover.send(message)

    def step(self, busy: bool) -> None:
        """While the firmware is busy with an upload, all but the heartbeat come at a quarter of their rate."""
        now_s = self._rover.uptime_s + 1e-6
        for message_id, due_s in self._due_s.items():
            if due_s <= now_s:
                slowing = 4 if busy and message_id != mavlink.MAVLINK_MSG_ID_HEARTBEAT else 1
                self._due_s[message_id] = max(due_s + slowing * self.periods_s[message_id], now_s - 0.2)
                self.send(message_id)

    @property
    def _boot_ms(self) -> int:
        return round(self._rover.uptime_s * 1000) % 2**32

    def _e7(self, point: complex) -> tuple[int, int]:
        return (0, 0) if self._rover.uptime_s < FIX_S else self._recent_e7(point)

    def _project(self, point: complex) -> tuple[int, int]:
        lat, lon = self._frame.to_geo((point.real, point.imag))
        return to_e7(lat), to_e7(lon)

    def _position(self) -> Message:
        hull = self._rover.hull
        north_east = _int16(hull.velocity_mps.imag * 100), _int16(hull.velocity_mps.real * 100)
        return mavlink.MAVLink_global_position_int_message(
            self._boot_ms,
            *self._e7(self._rover.estimator.position),
            0,
            0,
            *north_east,
            0,
            int(hull.heading_deg * 100),
        )

    def _gps(self) -> Message:
        estimator, velocity_mps = self._rover.estimator, self._rover.hull.velocity_mps
        fixed = estimator.fix_type >= 3
        return mavlink.MAVLink_gps_raw_int_message(
            self._boot_ms * 1000,
            estimator.fix_type,
            *(self._e7(estimator.position) if fixed else (0, 0)),
            0,
            121,
            200,
            _int16(abs(velocity_mps) * 100),
            int(bearing_deg(velocity_mps) * 100),
            10 if fixed else 3,
        )

    def _estimator(self) -> Message:
        return mavlink.MAVLink_ekf_status_report_message(self._rover.estimator.flags, 0, 0, 0, 0, 0)

    def _status(self) -> Message:
        rover, battery = self._rover, self._rover.battery
        enabled, failing = _SENSORS, 0
        if rover.parameters["ARMING_CHECK"]:
            enabled |= mavlink.MAV_SYS_STATUS_PREARM_CHECK
        if not rover.armed and rover.objections():
            failing |= mavlink.MAV_SYS_STATUS_PREARM_CHECK
        if not rover.has_rc_input:
            failing |= mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER
        if rover.fence.active:
            enabled |= mavlink.MAV_SYS_STATUS_GEOFENCE
        if rover.fence.breached:
            failing |= mavlink.MAV_SYS_STATUS_GEOFENCE
        if battery.charge_state != mavlink.MAV_BATTERY_CHARGE_STATE_OK:
            failing |= mavlink.MAV_SYS_STATUS_SENSOR_BATTERY
        power = (int(battery.voltage_v * 1000), _int16(battery.current_a * 100), battery.remaining_percent)
        if not rover.parameters["BATT_MONITOR"]:
            power = (0, -1, -1)
        return mavlink.MAVLink_sys_status_message(enabled, enabled, enabled & ~failing, 0, *power, 0, 0, 0, 0, 0, 0)

    def _battery(self) -> Message:
        battery = self._rover.battery
        if not self._rover.parameters["BATT_MONITOR"]:
            return None
        return mavlink.MAVLink_battery_status_message(
            0,
            0,
            0,
            32767,
            [int(battery.voltage_v * 1000), *[0xFFFF] * 9],
            _int16(battery.current_a * 100),
            min(int(battery.used_mah), 2**31 - 1),
            min(int(battery.used_wh * 36), 2**31 - 1),
            battery.remaining_percent,
            0,
            battery.charge_state,
        )

    def _destination(self) -> complex | None:
        return self._rover.leg.target if self._rover.leg else self._rover.station

    def _target(self) -> Message:
        if (point := self._destination()) is None:
            return None
        return mavlink.MAVLink_position_target_global_int_message(self._boot_ms, 0, 65016, *self._e7(point), *[0] * 9)

    def _navigation(self) -> Message:
        if (point := self._destination()) is None:
            return None
        way_m = point - self._rover.estimator.position
        bearing = int(bearing_deg(way_m))
        return mavlink.MAVLink_nav_controller_output_message(
            0, 0, bearing, bearing, int(min(abs(way_m), 65535)), 0, 0, 0
        )

    def _fence(self) -> Message:
        fence = self._rover.fence
        if not fence.active:
            return None
        breached = bool(fence.breached)
        mitigation = mavlink.FENCE_MITIGATE_VEL_LIMIT if fence.blocking else mavlink.FENCE_MITIGATE_NONE
        return mavlink.MAVLink_fence_status_message(breached, self._rover.breaches % 65536, 3 * breached, 0, mitigation)

    def _attitude(self) -> Message:
        return mavlink.MAVLink_attitude_message(self._boot_ms, 0, 0, self._yaw_rad(), 0, 0, 0)

    def _yaw_rad(self) -> float:
        return radians((self._rover.hull.heading_deg + 180) % 360 - 180)

    def _hud(self) -> Message:
        hull = self._rover.hull
        return mavlink.MAVLink_vfr_hud_message(0, abs(hull.velocity_mps), int(hull.heading_deg), 0, 0, 0)

    def _servos(self) -> Message:
        pulses = [self._outputs.servo_us.get(channel, 0) for channel in range(1, 17)]
        return mavlink.MAVLink_servo_output_raw_message(self._boot_ms * 1000 % 2**32, 0, *pulses)

    def _relays(self) -> Message:
        present = sum(1 << n for n in range(6) if self._rover.parameters[f"RELAY{n + 1}_FUNCTION"])
        return mavlink.MAVLink_relay_status_message(self._boot_ms, self._outputs.relays, present)

    def _range_cm(self) -> tuple[int, int]:
        parameters = self._rover.parameters
        return _int16(max(0, parameters["RNGFND1_MIN_CM"])), _int16(max(0, parameters["RNGFND1_MAX_CM"]))

    def _water_depth(self) -> Message:
        rover = self._rover
        if not (rover.has_depth and rover.is_boat and rover.parameters["RNGFND1_ORIENT"] == _LOOKING_DOWN):
            return None
        least_cm, most_cm = self._range_cm()
        healthy = least_cm <= rover.echo.depth_m * 100 <= most_cm
        position = self._e7(rover.estimator.position)
        return mavlink.MAVLink_water_depth_message(
            self._boot_ms, 0, healthy, *position, 0, 0, 0, self._yaw_rad(), rover.echo.depth_m, 0
        )

    def _distance_sensor(self) -> Message:
        if not self._rover.has_depth:
            return None
        depth_cm = max(0, min(int(self._rover.echo.depth_m * 100), 65535))
        return mavlink.MAVLink_distance_sensor_message(
            self._boot_ms,
            *self._range_cm(),
            depth_cm,
            1,
            0,
            _LOOKING_DOWN,
            0,
            signal_quality=self._rover.echo.signal_quality,
        )

    def _rangefinder(self) -> Message:
        """RANGEFINDER repeats the last depth for ever."""
        rover = self._rover
        return mavlink.MAVLink_rangefinder_message(rover.echo.depth_m, 0) if rover.parameters["RNGFND1_TYPE"] else None

    def _home(self) -> Message:
        if (home := self._rover.home) is None:
            return None
        return mavlink.MAVLink_home_position_message(*self._e7(home), 0, 0, 0, 0, [nan] * 4, 0, 0, 0)

    def _version(self) -> Message:
        blank, version = [0] * 8, int.from_bytes([*self._rover.parameters.version, _OFFICIAL_RELEASE], "big")
        return mavlink.MAVLink_autopilot_version_message(_CAPABILITIES, version, 0, 0, 0, blank, blank, blank, 0, 0, 0)


def _int16(value: float) -> int:
    return max(-32768, min(32767, round(value)))
