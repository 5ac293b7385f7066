"""The driver for ArduPilot Rover, set up as a boat."""

from boatctl.devices.ardupilot.commands import read_parameter_file
from boatctl.devices.ardupilot.driver import ArduPilotBoat
from boatctl.devices.ardupilot.signing import read_signing_key

__all__ = ["ArduPilotBoat", "read_parameter_file", "read_signing_key"]
