"""Others on the same radio link. Each gives the frames that it sends in one second."""

from boatctl.devices.ardupilot.signing import Signer
from boatctl.devices.ardupilot.wire import Encoder, Mode, mavlink, to_e7
from boatctl.lake import LatLon

_STREAM_REQUEST_PERIOD_S = 15


class SecondStation:
    """Like MAVProxy as it comes: it sends as system 255, and keeps setting its own stream rate."""

    def __init__(self, rate_hz: float, signer: Signer | None) -> None:
        self._encoder = Encoder(255, mavlink.MAV_COMP_ID_MISSIONPLANNER, signer)
        self._rate_hz = min(round(rate_hz), 50)
        self._seconds = 0

    def second(self) -> bytes:
        messages = [mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0, 3)]
        if self._seconds % _STREAM_REQUEST_PERIOD_S == 0:
            messages.append(mavlink.MAVLink_request_data_stream_message(0, 0, 0, self._rate_hz, 1))
        self._seconds += 1
        return b"".join(map(self._encoder.encode, messages))


class SecondBoat:
    """All that it says would mislead a controller that took it for its own."""

    def __init__(self, system: int, position: LatLon, signer: Signer | None) -> None:
        self._encoder = Encoder(system, 1, signer)
        self._point = to_e7(position.lat), to_e7(position.lon)
        self._boot_ms = 0

    def second(self) -> bytes:
        self._boot_ms += 1000
        messages = [
            mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_SURFACE_BOAT, 3, 65, Mode.MANUAL, 4, 3),
            mavlink.MAVLink_global_position_int_message(self._boot_ms, *self._point, 0, 0, 0, 0, 0, 0),
            mavlink.MAVLink_water_depth_message(self._boot_ms, 0, 1, *self._point, 0, 0, 0, 0, 99.0, 0),
            mavlink.MAVLink_mission_item_reached_message(0),
        ]
        return b"".join(map(self._encoder.encode, messages))
