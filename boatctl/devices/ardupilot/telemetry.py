"""The latest telemetry values, each with its time."""

from collections import deque
from collections.abc import Callable
from math import hypot, inf, isfinite

from boatctl.devices.ardupilot.link import MavlinkConnection
from boatctl.devices.ardupilot.wire import Message, mavlink
from boatctl.devices.boat import GpsFix, Notice, Version
from boatctl.lake import LatLon

FRESH_S = 3.0
"""A heartbeat older than this says too little about who has the boat now."""
_QUALITY_FRESH_S = 10.0
"""For the GPS and EKF reports, which come once a second: several in a row may be lost on a working link."""
_FENCE_FRESH_S = 20.0
_TEXT_LENGTH = 50
_REPEAT_S = 45.0
"""A failing pre-arm check is announced every 30 s. Once is enough."""
_NO_CELL = 0xFFFF
_NO_SATELLITE_COUNT = 255
_FIXES: dict[int, GpsFix] = {2: "2D", 3: "3D", 4: "DGPS", 5: "RTK float", 6: "RTK fixed", 7: "3D", 8: "3D"}
_QUALITY_UNKNOWN, _QUALITY_INVALID = 0, 1


class Telemetry:
    """The boat's latest state. A late message never replaces a newer one."""

    def __init__(self, link: MavlinkConnection) -> None:
        self._link = link
        self._now_s = link.clock.now_s
        self.serials: dict[int, int] = {}
        """The newest message's serial, by id."""

        self.heartbeat_s = -inf
        self.mode: int | None = None
        self.armed = False
        self._critical = False
        self.prearm_ok = False
        self.transmitter_heard = False
        self.version: Version | None = None

        self.position: LatLon | None = None
        self.position_s = -inf
        self.heading_deg = self.speed_mps = 0.0
        self.velocity_mps = 0j
        """East + j north, over the ground."""
        self._fix_s = self._estimate_s = -inf
        self._estimate_boot = 0
        self._estimator_lost = False
        self._gps: Message = None
        self._gps_s = -inf

        self.depth_m: float | None = None
        self.depth_s = -inf
        self._confidence: float | None = None
        self._confidence_s = -inf

        self.battery_v: float | None = None
        self.battery_a: float | None = None
        self.battery_used_wh: float | None = None
        self.battery_used_ah: float | None = None
        self.battery_fraction: float | None = None
        self.battery_low = False
        self.battery_s = -inf

        self._fence: Message = None
        self._fence_s = -inf

        self.texts: deque[tuple[int, str]] = deque(maxlen=30)
        """Serial and text."""
        self._pieces: dict[int, dict[int, str]] = {}
        self._failsafe_text = ""
        self._last_text = ("", -inf)

        link.subscribe(mavlink.MAVLINK_MSG_ID_STATUSTEXT, self._on_text)
        self._follow(mavlink.MAVLINK_MSG_ID_HEARTBEAT, self._on_heartbeat)
        self._follow(mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, self._on_position)
        self._follow(mavlink.MAVLINK_MSG_ID_GPS_RAW_INT, self._on_gps)
        self._follow(mavlink.MAVLINK_MSG_ID_EKF_STATUS_REPORT, self._on_estimator)
        self._follow(mavlink.MAVLINK_MSG_ID_SYS_STATUS, self._on_status)
        self._follow(mavlink.MAVLINK_MSG_ID_WATER_DEPTH, self._on_depth)
        self._follow(mavlink.MAVLINK_MSG_ID_DISTANCE_SENSOR, self._on_range)
        self._follow(mavlink.MAVLINK_MSG_ID_BATTERY_STATUS, self._on_battery)
        self._follow(mavlink.MAVLINK_MSG_ID_FENCE_STATUS, self._on_fence)
        self._follow(mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION, self._on_version)

    def fresh(self) -> bool:
        return self._now_s() - self.heartbeat_s <= FRESH_S

    def trusted(self, now_s: float) -> bool:
        """Without GPS the boat goes on sending plausible, moving, wrong positions."""
        if self.position is None or self._estimate_boot != self._link.timeline.reboots:
            return False
        return now_s - min(self._fix_s, self._estimate_s) <= _QUALITY_FRESH_S

    def gps(self, now_s: float) -> tuple[GpsFix | None, int | None]:
        """The kind of fix and the number of satellites, each None if it is not known."""
        if now_s - self._gps_s > _QUALITY_FRESH_S:
            return None, None
        count = self._gps.satellites_visible
        return _FIXES.get(self._gps.fix_type, "none"), None if count == _NO_SATELLITE_COUNT else count

    def depth_confidence(self) -> float | None:
        """It travels apart from the depth, so one lost packet does not make a doubtful depth a good one."""
        return self._confidence if self.depth_s - self._confidence_s <= _QUALITY_FRESH_S else None

    def failsafe(self) -> str | None:
        if not self._critical:
            return None
        if self._estimator_lost:
            return "the position estimate failed (EKF failsafe)"
        if self._failsafe_text == "GCS Failsafe":
            return "the link to the laptop was lost (GCS failsafe)"
        # With both of these failsafes on, the firmware says "Radio Failsafe" for either.
        return "the link to the laptop or to the RC transmitter was lost (radio failsafe)"

    def fence(self, now_s: float) -> tuple[bool, bool]:
        """Breached, and blocking. The reports stop when the fence is switched off."""
        if self._fence is None or self.heartbeat_s - self._fence_s > _FENCE_FRESH_S:
            return False, False
        blocking = self._fence.breach_mitigation == mavlink.FENCE_MITIGATE_VEL_LIMIT
        return bool(self._fence.breach_status), blocking and now_s - self._fence_s <= _FENCE_FRESH_S

    def _follow(self, message_id: int, take: Callable[[Message], None]) -> None:
        serials = self.serials

        def handle(message: Message, serial: int) -> None:
            if serial >= serials.get(message_id, 0):
                serials[message_id] = serial
                take(message)

        self._link.subscribe(message_id, handle)

    def _on_heartbeat(self, message: Message) -> None:
        self.heartbeat_s = self._now_s()
        self.mode = message.custom_mode
        self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        self._critical = message.system_status == mavlink.MAV_STATE_CRITICAL

    def _on_position(self, message: Message) -> None:
        if (message.lat == 0 and message.lon == 0) or abs(message.lat) > 90e7 or abs(message.lon) > 180e7:
            self._fix_s = -inf  # Zeros stand for no position yet.
            return
        self.position = LatLon(message.lat / 1e7, message.lon / 1e7)
        self.position_s = self._link.timeline.sent_s(message.time_boot_ms / 1000)
        self.velocity_mps = complex(message.vy / 100, message.vx / 100)
        self.speed_mps = hypot(message.vx, message.vy) / 100
        if message.hdg < 36000:
            self.heading_deg = message.hdg / 100

    def _on_gps(self, message: Message) -> None:
        self._gps, self._gps_s = message, self._now_s()
        self._fix_s = self._now_s() if message.fix_type >= mavlink.GPS_FIX_TYPE_3D_FIX else -inf

    def _on_estimator(self, message: Message) -> None:
        absolute = message.flags & (mavlink.EKF_POS_HORIZ_ABS | mavlink.EKF_CONST_POS_MODE) == mavlink.EKF_POS_HORIZ_ABS
        self._estimate_s = self._now_s() if absolute else -inf
        self._estimator_lost, self._estimate_boot = not absolute, self._link.timeline.reboots

    def _on_status(self, message: Message) -> None:
        failing = message.onboard_control_sensors_enabled & ~message.onboard_control_sensors_health
        self.prearm_ok = not failing & mavlink.MAV_SYS_STATUS_PREARM_CHECK
        self.transmitter_heard = bool(
            message.onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER
        )

    def _on_version(self, message: Message) -> None:
        self.version = Version(*message.flight_sw_version.to_bytes(4, "big")[:3])

    def _on_depth(self, message: Message) -> None:
        healthy = message.healthy and isfinite(message.distance) and message.distance > 0
        self.depth_m = round(message.distance, 3) if healthy else None
        self.depth_s = self._link.timeline.sent_s(message.time_boot_ms / 1000)

    def _on_range(self, message: Message) -> None:
        if message.orientation != mavlink.MAV_SENSOR_ROTATION_PITCH_270:
            return
        quality = message.signal_quality
        self._confidence_s = self._link.timeline.sent_s(message.time_boot_ms / 1000)
        if quality == _QUALITY_UNKNOWN:
            self._confidence = None
        else:
            self._confidence = 0.0 if quality == _QUALITY_INVALID else min(quality, 100) / 100

    def _on_battery(self, message: Message) -> None:
        if message.id != 0:
            return
        self.battery_s = self._now_s()
        self.battery_v = sum(cell for cell in message.voltages if cell != _NO_CELL) / 1000 or None
        self.battery_used_wh = message.energy_consumed / 36 if message.energy_consumed >= 0 else None  # from hJ
        self.battery_a = message.current_battery / 100 if message.current_battery != -1 else None
        self.battery_used_ah = message.current_consumed / 1000 if message.current_consumed >= 0 else None
        self.battery_fraction = message.battery_remaining / 100 if message.battery_remaining >= 0 else None
        self.battery_low = (
            mavlink.MAV_BATTERY_CHARGE_STATE_LOW <= message.charge_state <= mavlink.MAV_BATTERY_CHARGE_STATE_FAILED
        )

    def _on_fence(self, message: Message) -> None:
        self._fence, self._fence_s = message, self._now_s()

    def _on_text(self, message: Message, serial: int) -> None:
        text = message.text
        if message.id:  # A long text comes in pieces, of which the last is short.
            pieces = self._pieces.setdefault(message.id % 16, {})
            if message.chunk_seq == 0:
                pieces.clear()
            pieces[message.chunk_seq] = text
            if len(text) == _TEXT_LENGTH:
                return
            text = "".join(pieces.pop(index, "…") for index in range(message.chunk_seq + 1))
        text = "".join(character if character.isprintable() else " " for character in text).strip()
        if text in ("GCS Failsafe", "Radio Failsafe"):
            self._failsafe_text = text
        self.texts.append((serial, text))
        last_text, last_s = self._last_text
        self._last_text = (text, self._now_s())
        if text != last_text or self._now_s() - last_s > _REPEAT_S:
            self._link.notices.append(Notice(f"Autopilot: {text}", message.severity <= mavlink.MAV_SEVERITY_WARNING))
