"""One run of the firmware, from power-on to reboot: it hands each message to the part that deals with it."""

from collections.abc import Callable, Mapping
from math import isfinite

from boatctl.devices.ardupilot.wire import Message, Mode, mavlink
from boatctl.lake import Frame
from boatctl.simulator.autopilot.commands import GLOBAL_FRAMES, CommandHandler
from boatctl.simulator.autopilot.fence import FenceMonitor
from boatctl.simulator.autopilot.missions import Missions
from boatctl.simulator.autopilot.outputs import ServoOutputs, Uarts
from boatctl.simulator.autopilot.parameters import STREAM_GROUPS, ParameterStore
from boatctl.simulator.autopilot.rover import Rover
from boatctl.simulator.autopilot.sensors import Estimator
from boatctl.simulator.autopilot.telemetry import TelemetryStreams
from boatctl.simulator.hull import Hull
from boatctl.simulator.radio import Device

_LONGEST_STALL_MS = 110
_MISSION_MESSAGES = ("COUNT", "ITEM_INT", "CLEAR_ALL", "REQUEST_LIST", "REQUEST", "REQUEST_INT")
_IGNORE_POSITION = 0b11


class Firmware:
    """Dispatches messages. Only its arguments outlast a reboot."""

    def __init__(
        self,
        hull: Hull,
        frame: Frame,
        parameters: ParameterStore,
        estimator: Estimator,
        fence: FenceMonitor,
        uart_devices: Mapping[int, Device],
    ) -> None:
        self.outbox: list[Message] = []
        self.wants_reboot = False
        self.system = int(parameters["SYSID_THISMAV"]) % 256
        self.rover = rover = Rover(hull, parameters, estimator, fence, self.outbox.append)
        self.outputs = ServoOutputs(parameters)
        self._parameters = parameters
        self._uarts = Uarts(uart_devices)
        self._telemetry = TelemetryStreams(rover, self.outputs, frame)
        self._commands = CommandHandler(rover, self._telemetry, self.outputs, frame, self._reboot)
        self._missions = Missions(rover)
        self._handlers: dict[str, Callable[[Message], None]] = {
            "COMMAND_INT": self._on_command,
            "COMMAND_LONG": self._on_command,
            "HEARTBEAT": self._on_heartbeat,
            "MANUAL_CONTROL": self._on_joystick,
            "PARAM_REQUEST_LIST": self._on_list_parameters,
            "PARAM_REQUEST_READ": self._on_read_parameter,
            "PARAM_SET": self._on_set_parameter,
            "REQUEST_DATA_STREAM": self._on_stream_request,
            "SERIAL_CONTROL": self._on_serial_control,
            "SET_MODE": self._on_set_mode,
            "SET_POSITION_TARGET_GLOBAL_INT": self._on_target,
            "TIMESYNC": self._on_timesync,
            **{f"MISSION_{name}": self._missions.handle for name in _MISSION_MESSAGES},
        }
        fence.power_on()

    def step(self, uptime_s: float, dt_s: float) -> None:
        self.rover.step(uptime_s, dt_s)
        self.outputs.step(uptime_s)
        self._missions.step()
        self._telemetry.step(self._missions.uploading)

    def handle(self, message: Message) -> None:
        handler = self._handlers.get(message.get_type())
        shut_out = self._parameters["SYSID_ENFORCE"] and not self._parameters.watches(message.get_srcSystem())
        for_us = getattr(message, "target_system", 0) in (0, self.system)
        if handler and for_us and not shut_out and self.rover.mode != Mode.INITIALISING:
            handler(message)

    def _reboot(self) -> None:
        self.wants_reboot = True

    def _on_command(self, message: Message) -> None:
        place = len(self.outbox)
        result = self._commands.run(message)
        sender = message.get_srcSystem(), message.get_srcComponent()
        self.outbox.insert(place, mavlink.MAVLink_command_ack_message(message.command, result, 0, 0, *sender))

    def _on_heartbeat(self, message: Message) -> None:
        if self._parameters.watches(message.get_srcSystem()):
            self.rover.gcs_heard_s = self.rover.uptime_s

    def _on_joystick(self, message: Message) -> None:
        if self._parameters.watches(message.get_srcSystem()) and message.target == self.system:
            self.rover.gcs_heard_s = self.rover.uptime_s
            self.rover.sticks = (self.rover.uptime_s, message.z / 1000, message.y / 1000)

    def _on_set_mode(self, message: Message) -> None:
        if message.base_mode & mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED:
            self.rover.set_mode(message.custom_mode)

    def _on_target(self, message: Message) -> None:
        """There is no reply, and latitude and longitude 0 are a target like any other."""
        usable = message.coordinate_frame in GLOBAL_FRAMES and not message.type_mask & _IGNORE_POSITION
        target = self._commands.point(message.lat_int, message.lon_int)
        if usable and target is not None and self.rover.mode == Mode.GUIDED and self.rover.home is not None:
            self.rover.set_target(target)

    def _on_timesync(self, message: Message) -> None:
        if message.tc1 == 0:
            self.outbox.append(mavlink.MAVLink_timesync_message(round(self.rover.uptime_s * 1e9), message.ts1))

    def _on_serial_control(self, message: Message) -> None:
        if message.timeout > _LONGEST_STALL_MS:  # The wait halts the main loop, and the watchdog disarms.
            self.rover.set_armed(False)
        self.outbox.extend(self._uarts.control(message))

    def _on_stream_request(self, message: Message) -> None:
        for stream_id, name in STREAM_GROUPS.items():
            if message.req_stream_id in (mavlink.MAV_DATA_STREAM_ALL, stream_id):
                self._parameters.store_translated({name: message.req_message_rate if message.start_stop else 0})
                self._telemetry.reset_group(name)

    def _on_list_parameters(self, _message: Message) -> None:
        for index, name in enumerate(self._parameters):
            self._send_parameter(name, index)

    def _on_read_parameter(self, message: Message) -> None:
        if 0 <= message.param_index < len(self._parameters):
            self._send_parameter(list(self._parameters)[message.param_index], message.param_index)
        elif message.param_id.upper() in self._parameters:
            self._send_parameter(message.param_id.upper())

    def _on_set_parameter(self, message: Message) -> None:
        name = message.param_id.upper()
        if name in self._parameters and isfinite(message.param_value):
            before = self._parameters[name]
            self._parameters.store(name, message.param_value)
            self._send_parameter(name)
            if name == "FENCE_ENABLE" and before != self._parameters[name]:
                self.rover.fence.follow_parameter()

    def _send_parameter(self, name: str, index: int = 0xFFFF) -> None:
        value, count = self._parameters[name], len(self._parameters)
        kind = self._parameters.wire_type(name)
        self.outbox.append(mavlink.MAVLink_param_value_message(name.encode(), value, kind, count, index))
