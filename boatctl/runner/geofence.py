"""Keeps the autopilot's geofence in step with the run's site."""

import shapely
from shapely.geometry.base import BaseGeometry

from boatctl.devices.boat import Boat
from boatctl.devices.clock import Clock
from boatctl.errors import DeviceError
from boatctl.journal import records
from boatctl.lake import Site, polygons
from boatctl.lake.fence import Fence, design_fence
from boatctl.runner.recorder import Recorder

_CLEAR_M = 4.0
"""A new fence waits until the boat is this far inside it."""


class FenceKeeper:
    def __init__(self, boat: Boat, recorder: Recorder, clock: Clock) -> None:
        self._boat = boat
        self._recorder = recorder
        self._run_state = recorder.run_state
        self._clock = clock
        self._room_m = 0.0
        self._fenced: Site | None = None

    def put_up(self, room_m: float) -> None:
        """Set the first fence of a session, before arming. Raises DeviceError if it does not read back."""
        self._room_m = room_m
        site = self._run_state.site
        fence = self._design(site)
        if self._run_state.closures and not self._holds_boat(fence):
            # A boat outside its fence will not arm, and this one has to get out of water that was closed round it.
            fence = self._design(site := self._run_state.planned_site)
        self._upload(site, fence)
        self._recorder.event("info", " ".join(["The geofence is on, and was read back.", *fence.notes]))

    def follow(self) -> None:
        """Redraw the fence if water has been closed since. The routes do not depend on it, so a failure only warns."""
        site = self._run_state.site
        if self._fenced in (None, site) or site.reachable.is_empty:
            return
        if self._holds_boat(fence := self._design(site)):
            try:
                self._upload(site, fence)
            except DeviceError as error:
                self._recorder.event("warning", f"The geofence could not be redrawn round the closed water. {error}")

    def _holds_boat(self, fence: Fence) -> bool:
        return bool(fence.area.contains(shapely.Point(self._run_state.position).buffer(_CLEAR_M)))

    def _design(self, site: Site) -> Fence:
        track = self._run_state.track[:, 1:]

        def design() -> Fence:
            water: BaseGeometry = site.reachable
            if not site.lake.shoals.is_empty and len(track) > 1:
                # The last way home is back along the track, which a shoal's circle may cover.
                sailed = shapely.LineString(track).simplify(1.0).buffer(1.0, quad_segs=1)
                water = polygons(water.union(sailed.intersection(site.lake.offshore)))[0]
            return design_fence(site.lake, water, site.home, site.router, self._room_m)

        return self._clock.offload(design)

    def _upload(self, site: Site, fence: Fence) -> None:
        rings = [[site.lake.frame.to_geo(point) for point in ring] for ring in (fence.boundary, *fence.exclusions)]
        self._boat.set_fence(rings[0], rings[1:])
        self._fenced = site
        corners = [[(round(lat, 7), round(lon, 7)) for lat, lon in ring] for ring in rings]
        self._recorder.write(records.Geofence(t_s=self._recorder.t_s, boundary=corners[0], exclusions=corners[1:]))
