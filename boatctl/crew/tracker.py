"""A crew's track and soundings, written to the journal and shown in the briefing."""

import math

from boatctl.crew.desk import CrewPosition, Desk
from boatctl.crew.entries import Position
from boatctl.crew.position import Locator
from boatctl.journal import records
from boatctl.lake import Site
from boatctl.runner.endurance import Endurance
from boatctl.runner.recorder import Recorder

POLL_S = 0.1
_LEAST_GAP_S, _HEARTBEAT_S = 1.0, 2.0
# Smaller moves are the noise of the fix, which would pad the track of a boat at anchor.
_STEP_M = {"nmea": 2.0, "phone": 6.0, "typed": 0.0}


class Tracker:
    """`poll` is a task of the clock, so the track goes on while the planner thinks."""

    def __init__(self, locator: Locator, desk: Desk, recorder: Recorder, endurance: Endurance) -> None:
        self.phase: records.Phase = "holding"
        self._locator = locator
        self._desk = desk
        self._recorder = recorder
        self._run_state = recorder.run_state
        self._endurance = endurance
        self._reported_s = -math.inf
        self._reported: CrewPosition | None = None
        # Its own copy, since the planner uses the run's on another thread meanwhile.
        self._site = Site.from_record(self._run_state.site.to_record())

    @property
    def sounder_m(self) -> float | None:
        return self._locator.depth_m

    @property
    def pace(self) -> tuple[float, float]:
        """The speed and the time for a cast: the crew's own, or else the mission's."""
        pace, mission = self._run_state.pace, self._run_state.site.mission
        return (pace.speed_mps, pace.cast_s) if pace else (mission.boat.speed_mps, mission.cast.time_s)

    def enter(self, phase: records.Phase) -> None:
        if phase != self.phase:
            self.phase = phase
            self.poll(now=True)

    def cast_made_at(self, position: Position) -> None:
        """With nothing better, a cast's position is the boat's."""
        if not self._locator.live:
            self._locator.offer(position)
        self.poll(now=True)

    def poll(self, *, now: bool = False) -> None:
        locator = self._locator
        if locator.receiver:
            locator.receiver.poll()
        if self._desk.positions:
            locator.offer(self._desk.positions.popleft())
        place, since_s = locator.place, self._recorder.t_s - self._reported_s
        if now or since_s >= _HEARTBEAT_S or (since_s >= _LEAST_GAP_S and place != self._reported):
            self._report(place)

    def _report(self, place: CrewPosition | None) -> None:
        self._reported, self._reported_s = place, self._recorder.t_s
        afloat, left_s = self._afloat(place), self._endurance.day_left_s
        time_left_s = round(left_s) if math.isfinite(left_s) else None
        # A depth is a sounding only where the boat is known to be now.
        sounding_m = self.sounder_m if afloat and self._locator.live else None
        self._recorder.write(
            records.Status(
                t_s=self._reported_s,
                phase=self.phase,
                lat=afloat[0] if afloat else None,
                lon=afloat[1] if afloat else None,
                heading_deg=place.heading_deg if place else None,
                water_depth_m=sounding_m,
                time_left_s=time_left_s,
            )
        )
        speed_mps, cast_s = self.pace
        faults = [self._locator.receiver.fault if self._locator.receiver else None]
        if place and not afloat:
            faults.append("The position is off the water that this mission covers.")
        self._desk.brief(
            position=place,
            sounder_m=self.sounder_m,
            time_left_s=time_left_s,
            speed_mps=speed_mps,
            cast_s=cast_s,
            faults=tuple(filter(None, faults)),
        )

    def _afloat(self, place: CrewPosition | None) -> tuple[float, float] | None:
        """Return the position to journal. A planner can do nothing from one that has no route to the launch."""
        if place is None:
            return None
        site, before = self._site, self._run_state.position
        point = site.lake.frame.to_local(place.lat, place.lon)
        if math.dist(point, before) < _STEP_M[place.source]:
            point = before
        elif not math.isfinite(sum(point)) or not math.isfinite(site.router.distances_m(point, [site.home])[0]):
            return None
        lat, lon = site.lake.frame.to_geo(point)
        return round(lat, 7), round(lon, 7)
