"""A continuous servo on an autopilot output."""

from boatctl.config.rig import WinchRig
from boatctl.devices.driver import read_options
from boatctl.devices.winches.pwm import PwmOptions
from boatctl.simulator.instruments.base import WinchEmulator
from boatctl.simulator.instruments.physics import Drum

# Nothing governs its speed, so the sonde's weight helps it down and holds it back on the way up.
_GAIN_DOWN, _GAIN_UP = 1.1, 0.85


class ServoEmulator(WinchEmulator):
    """Turns the drum at the speed that the output commands."""

    def __init__(self, drum: Drum, rig: WinchRig) -> None:
        super().__init__(drum, rig)
        self._options = read_options(PwmOptions, rig)
        self._full_turns_per_s = self._options.full_speed_mps / drum.turn_m()
        self._turns_per_s = 0.0

    def set_servo(self, channel: int, pwm_us: float) -> None:
        options = self._options
        if channel == options.channel:
            travel_us = abs(options.down_us - options.stop_us) - options.deadband_us
            throttle = min(max(abs(pwm_us - options.stop_us) - options.deadband_us, 0) / travel_us, 1) if pwm_us else 0
            down = (pwm_us > options.stop_us) == (options.down_us > options.stop_us)
            self._turns_per_s = throttle * self._full_turns_per_s * (_GAIN_DOWN if down else -_GAIN_UP)
            self.driving = throttle > 0

    def drive(self, dt_s: float) -> None:
        self.drum.turn(self._turns_per_s * dt_s)

    def receive(self, data: bytes) -> None:
        """It has no serial line."""

    def reboot(self) -> None:
        """It has nothing to forget."""
