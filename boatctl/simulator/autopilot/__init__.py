"""A stand-in for ArduRover 4.6 that speaks real MAVLink, with the firmware's measured habits."""

from boatctl.simulator.autopilot.board import Autopilot

__all__ = ["Autopilot"]
