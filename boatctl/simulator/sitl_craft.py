"""SITL as the simulated world's boat. Its hull, battery and current are its own."""

from contextlib import closing
from math import cos, dist, radians, sin

import shapely

from boatctl.config.rig import BoatRig
from boatctl.config.scenario import Scenario
from boatctl.devices.ardupilot import ArduPilotBoat
from boatctl.errors import BoatctlError, DeviceError, InputError
from boatctl.lake import Point
from boatctl.simulator.craft import Sounder, heading_out_deg
from boatctl.simulator.sitl import OWN_SYSTEM, SitlBoat, SitlClock
from boatctl.site import Site

_NOT_POSSIBLE = {"autopilot_reboot", "low_battery", "no_progress", "second_boat", "second_station", "strong_current"}
_COAST_M = 16.0
"""SITL's motorboat coasts astern from boot until it is armed: 8 m in the first minute, and 13 m in three."""
_RUN_UP_M = 10.0
_HELD_M = 20.0
_ELSEWHERE_M = 200.0
_PATIENCE_S = 240.0


class SitlCraft:
    """A boat that is on land, or is coasting there, is first driven to the berth: a person would carry it."""

    def __init__(self, address: str, site: Site, scenario: Scenario, sounder: Sounder) -> None:
        if kinds := sorted(_NOT_POSSIBLE.intersection(fault.kind for fault in scenario.faults)):
            raise InputError(f"With --autopilot, these faults cannot be injected: {', '.join(kinds)}.")
        self.boat = boat = SitlBoat(
            address, site.lake.frame, sounder=sounder if scenario.sounder else None, parameters=scenario.parameters
        )
        self.position = self._berth = site.berth
        self.battery_fraction = None
        self.receive, self.transmit = boat.receive, boat.transmit
        self.servo_us, self.attach_uart, self.set_fault = boat.servo_us, boat.attach_uart, boat.set_fault
        try:
            self._put_in(site)
        except BoatctlError:
            boat.close()
            raise

    @property
    def on_leg(self) -> bool:
        return self.boat.on_leg

    @property
    def fence_breaches(self) -> int:
        return self.boat.fence_breaches

    def now_s(self) -> float:
        self.boat.poll()
        return self.boat.now_s

    def step(self, now_s: float, winch_w: float) -> None:
        # At the launch, someone would hold a boat that is not armed. SITL's coasts on for minutes.
        if self.boat.armed or dist(self.boat.position, self._berth) > _HELD_M:
            self.position = self.boat.position

    def run_aground(self, last_afloat: Point) -> None:
        """SITL knows nothing of land."""

    def _put_in(self, site: Site) -> None:
        sitl, frame, out_deg = self.boat, site.lake.frame, heading_out_deg(site) % 360
        coast = shapely.LineString([sitl.position, _ahead(sitl.position, sitl.heading_deg, -_COAST_M)])
        if site.lake.open_water.contains(coast):
            return
        if dist(sitl.position, site.berth) > _ELSEWHERE_M:
            lat, lon = frame.to_geo(_ahead(site.berth, out_deg, _COAST_M))
            raise InputError(
                f"SITL's boat is not at the launch. Start it with --home {lat:.7f},{lon:.7f},100,{out_deg:.0f}"
            )
        clock, rig = SitlClock(sitl), BoatRig(connection="sitl", own_system_id=OWN_SYSTEM)
        with closing(ArduPilotBoat(_Relay(sitl), clock, rig)) as driver:
            driver.connect(_PATIENCE_S)
            driver.take_control(frame.to_geo(site.berth), _PATIENCE_S)
            # From the land's side, so that it ends with its bow, and its last way, towards open water.
            for point in (_ahead(site.berth, out_deg, -_RUN_UP_M), site.berth):
                driver.go_to(frame.to_geo(point), 1.5)
                if not clock.wait_for(lambda: driver.state().arrived, _PATIENCE_S):
                    raise DeviceError("SITL's boat is on land, and could not be driven to the launch.")
            driver.disarm()
        sitl.now_s, sitl.fence_breaches = 0.0, 0


class _Relay:
    """SITL as a Port."""

    name = "SITL"
    latency_s = 0.0

    def __init__(self, sitl: SitlBoat) -> None:
        self.write, self.read = sitl.receive, sitl.transmit

    def close(self) -> None:
        pass


def _ahead(point: Point, heading_deg: float, distance_m: float) -> Point:
    return point[0] + distance_m * sin(radians(heading_deg)), point[1] + distance_m * cos(radians(heading_deg))
