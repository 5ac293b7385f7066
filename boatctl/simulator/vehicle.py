"""The Vehicle protocol, and the built-in autopilot and hull that implement it."""

import math
from typing import Protocol

import numpy as np
import shapely

from boatctl.config.rig import Rig
from boatctl.config.scenario import Scenario
from boatctl.devices.ardupilot import read_signing_key
from boatctl.lake import Point, Site
from boatctl.simulator.autopilot import Autopilot
from boatctl.simulator.autopilot.sensors import Sounder, SounderEcho
from boatctl.simulator.hull import Hull
from boatctl.simulator.radio import Device

__all__ = ["SimVehicle", "Sounder", "SounderEcho", "Vehicle", "heading_out_deg"]

_HELD_M = 10.0


class Vehicle(Device, Protocol):
    """A simulated boat that exchanges whole MAVLink frames."""

    @property
    def position(self) -> Point: ...

    @property
    def on_leg(self) -> bool:
        """Driving to a target, as against keeping station."""

    @property
    def fence_breaches(self) -> int: ...

    @property
    def battery_fraction(self) -> float | None: ...

    def servo_us(self, channel: int) -> int: ...

    def attach_uart(self, serial_number: int, device: Device) -> None: ...

    def set_fault(self, kind: str, active: bool, amount: float | None) -> None: ...

    def step(self, now_s: float, winch_w: float) -> None: ...

    def run_aground(self, last_afloat: Point) -> None:
        """The shore or the bed stops the boat."""


class SimVehicle:
    def __init__(self, site: Site, rig: Rig, scenario: Scenario, seed: int, sounder: Sounder, start: Point) -> None:
        twin = scenario.hull == "twin" or (scenario.hull is None and scenario.defaults == "blueboat")
        self.hull = Hull(start, heading_out_deg(site), rig.battery, twin=twin)
        self.hull.charge_fraction = scenario.battery_fraction
        self.autopilot = Autopilot(
            self.hull,
            site.lake.frame,
            np.random.default_rng([seed, 2]),
            sounder=sounder if scenario.sounder else None,
            gps_noise_m=scenario.gps_noise_m,
            parameters=scenario.parameters,
            firmware=scenario.firmware,
            defaults=scenario.defaults,
            warm=True,
            signing_key=read_signing_key(rig.boat.signing_key_file) if rig.boat.signing_key_file else None,
        )
        self.receive = self.autopilot.receive
        self.transmit = self.autopilot.transmit
        self.servo_us = self.autopilot.servo_us
        self.attach_uart = self.autopilot.attach_uart
        self._home = site.home
        self._current = scenario.current
        self._set_current(self._current.speed_mps)

    @property
    def position(self) -> Point:
        return self.hull.position

    @property
    def on_leg(self) -> bool:
        return self.autopilot.on_leg

    @property
    def fence_breaches(self) -> int:
        return self.autopilot.fence_breaches

    @property
    def battery_fraction(self) -> float:
        return self.hull.charge_fraction

    def set_fault(self, kind: str, active: bool, amount: float | None) -> None:
        if kind == "strong_current":
            self._set_current((amount or 0.0) if active else self._current.speed_mps)
        else:
            self.autopilot.set_fault(kind, active, amount)

    def step(self, now_s: float, winch_w: float) -> None:
        # At the launch, someone holds a boat that is not armed.
        self.hull.moored = not self.autopilot.armed and math.dist(self.hull.position, self._home) < _HELD_M
        self.hull.extra_w = winch_w
        self.autopilot.step(now_s)

    def run_aground(self, last_afloat: Point) -> None:
        self.hull.position, self.hull.speed_mps = last_afloat, 0.0

    def _set_current(self, speed_mps: float) -> None:
        towards = math.radians(self._current.towards_deg)
        self.hull.current_mps = (speed_mps * math.sin(towards), speed_mps * math.cos(towards))


def heading_out_deg(site: Site) -> float:
    """The launch heading, away from the nearest shore."""
    shore, home = shapely.shortest_line(site.lake.open_water.boundary, shapely.Point(site.home)).coords
    return math.degrees(math.atan2(home[0] - shore[0], home[1] - shore[1]))
