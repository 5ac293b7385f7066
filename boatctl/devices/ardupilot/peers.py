"""Who is on the link: the boat, other boats, and other ground stations."""

from collections.abc import Callable

from boatctl.config.rig import BoatRig
from boatctl.devices.ardupilot.wire import Message, mavlink
from boatctl.errors import DeviceError

Address = tuple[int, int]
"""System and component."""

# With FRAME_CLASS left at its default a boat calls itself a rover, which is for preflight to point out.
_ROVER_TYPES = (mavlink.MAV_TYPE_SURFACE_BOAT, mavlink.MAV_TYPE_GROUND_ROVER)
_FORGET_S = 10.0


class Peers:
    """Sorts the senders of heartbeats. Once the boat is chosen, the others are only noticed."""

    def __init__(self, rig: BoatRig, warn: Callable[[str], None]) -> None:
        self.boat: Address | None = None
        self.other_stations: frozenset[Address] = frozenset()
        self.other_boats: frozenset[int] = frozenset()
        self._rig = rig
        self._warn = warn
        self._boats: dict[Address, float] = {}
        self._stations: dict[Address, float] = {}
        self._announced: set[Address] = set()

    def hear(self, heartbeat: Message, sender: Address, now_s: float) -> None:
        if heartbeat.autopilot == mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA and heartbeat.type in _ROVER_TYPES:
            self._boats[sender] = now_s
        elif heartbeat.type == mavlink.MAV_TYPE_GCS or sender[0] == self._rig.own_system_id:
            self._stations[sender] = now_s
        self.review(now_s)

    def candidates(self) -> list[Address]:
        return sorted(boat for boat in self._boats if self._rig.system_id in (None, boat[0]))

    def choose(self) -> None:
        self.boat, *others = self.candidates()
        if others:
            systems = " and ".join(str(system) for system, _ in self.candidates())
            self.boat = None
            raise DeviceError(f"Several boats are on the link: systems {systems}. Set boat.system_id in the rig file.")

    def systems_heard(self) -> list[int]:
        return sorted({system for system, _ in self._boats})

    def review(self, now_s: float) -> None:
        if self.boat is None:
            return
        stations = {sender for sender, heard_s in self._stations.items() if now_s - heard_s < _FORGET_S}
        boats = {sender for sender, heard_s in self._boats.items() if now_s - heard_s < _FORGET_S} - {self.boat}
        self.other_stations = frozenset(stations)
        self.other_boats = frozenset(system for system, _ in boats)
        for system, _ in sorted(boats - self._announced):
            self._warn(f"Another boat (system {system}) is on the link. It is ignored.")
        for system, component in sorted(stations - self._announced):
            text = f"Another ground station (system {system}, component {component}) is on the link."
            if system == self._rig.own_system_id:
                text += (
                    " It sends under boatctl's system id, so the link-loss failsafe will not act if boatctl dies."
                    " Give it another id."
                )
            self._warn(text)
        self._announced |= boats | stations
