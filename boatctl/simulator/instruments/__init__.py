"""The simulated sonde and winch: a probe and a drum, each behind an emulator that speaks its device's bytes."""

from boatctl.simulator.instruments.assembly import Instruments
from boatctl.simulator.instruments.base import SondeEmulator, WinchEmulator
from boatctl.simulator.instruments.physics import Drum, Measurement, Probe, Water

__all__ = ["Drum", "Instruments", "Measurement", "Probe", "SondeEmulator", "Water", "WinchEmulator"]
