"""A crew's rehearsal: a simulated boat that follows the directions, and a meter to read in a simulated lake."""

import contextlib
import math
import random
from functools import reduce
from operator import xor
from pathlib import Path

from boatctl.config.rig import NmeaRig
from boatctl.config.scenario import Scenario
from boatctl.crew.entries import TypedReading
from boatctl.crew.position import Receiver
from boatctl.crew.run import Gear
from boatctl.devices.clock import RealClock
from boatctl.files import WriteError
from boatctl.journal import records
from boatctl.journal.state import RunState
from boatctl.lake import Point, Site
from boatctl.results.run_results import RunResults
from boatctl.simulator.scorecard import Scorecard
from boatctl.simulator.truth import simulated_lake

_MISS_M = 3.0
_METER_NOISE_MG_L = 0.03
_LONGEST_STEP_S = 0.5
_KNOT_MPS = 1852 / 3600


class _HurriedClock(RealClock):
    """Real time, but for what is skipped: most of each trip, and the time that a cast would have taken."""

    def __init__(self, start_unix_s: float) -> None:
        super().__init__()
        self.skipped_s = 0.0
        self._zero_unix_s = start_unix_s - super().now_s()

    def now_s(self) -> float:
        return super().now_s() + self.skipped_s

    def unix_s(self) -> float:
        return self._zero_unix_s + self.now_s()

    def _pass_until(self, time_s: float) -> None:
        super()._pass_until(time_s - self.skipped_s)


class Rehearsal:
    """It is the GPS port of the crew's boat, and a listener to the journal, from which it learns where to steer."""

    name = "the simulated GPS"
    latency_s = 0.0

    def __init__(
        self, site: Site, scenario: Scenario, seed: int, speedup: float, earlier: RunState | None, *, sounder: bool
    ) -> None:
        self._site = site
        self._began_s = earlier.t_s if earlier else 0.0
        self._lake = simulated_lake(site, scenario, seed, self._began_s)
        self._clock = _HurriedClock(scenario.start.timestamp() + self._began_s)
        self._speedup = speedup
        self._sounder = sounder and scenario.sounder
        self._random = random.Random(seed)
        self._position = earlier.position if earlier else site.home
        self._route: list[Point] = []
        self._course_deg = 0.0
        self._zero_s = self._moved_s = self._clock.now_s()
        self.gear = Gear(self._clock, Receiver(self, NmeaRig(port=self.name), self._clock))

    def follow(self, record: records.Record, run_state: RunState) -> None:
        to_local = self._site.lake.frame.to_local
        if isinstance(record, records.Leg) and record.label != "home":  # the crew may yet add or correct a cast
            *self._route, (x, y) = (to_local(*place) for place in record.route[1:])
            self._route.append((self._random.gauss(x, _MISS_M), self._random.gauss(y, _MISS_M)))
        elif isinstance(record, records.Cast):
            self._position, self._route = to_local(record.lat, record.lon), []
            self._skip(self._site.mission.cast.time_s)

    def meter(self, depth_m: float | None) -> TypedReading:
        """Return what the meter shows at a depth under the boat. It goes no deeper than the bed."""
        position = self._position
        column = self._lake.column(position, self._clock.now_s() - self._zero_s)
        bed_m = max(float(column.depths_m[-1]), 0.1)
        depth_m = bed_m if depth_m is None else min(depth_m, bed_m)
        return TypedReading(
            depth_m=round(depth_m, 1),
            do_mg_l=round(max(self._random.gauss(column.do_at(depth_m), _METER_NOISE_MG_L), 0.0), 1),
            temp_c=round(self._lake.temp_c(position, depth_m), 1),
        )

    def score(self, results: RunResults, folder: Path) -> None:
        with contextlib.suppress(WriteError):  # the results have said what is wrong
            Scorecard(self._site, self._lake, self._position).write(folder, results.estimate.zone)

    def read(self) -> bytes:
        under_way = bool(self._route)
        self._sail()
        lat, lon = self._site.lake.frame.to_geo(self._position)
        knots = under_way * self._site.mission.boat.speed_mps / _KNOT_MPS
        place = f"{_minutes(lat, 2)},{'NS'[lat < 0]},{_minutes(lon, 3)},{'EW'[lon < 0]}"
        bodies = [f"GPRMC,120000,A,{place},{knots:.1f},{self._course_deg:.0f},010826,,,A"]
        bodies += [f"SDDBS,,f,{self._lake.depth_m(self._position):.1f},M,,F"] * self._sounder
        return "".join(f"${body}*{reduce(xor, body.encode()):02X}\r\n" for body in bodies).encode()

    def write(self, data: bytes) -> None:
        """A GPS listens to nothing."""

    def close(self) -> None:
        """There is nothing to release."""

    def _skip(self, duration_s: float) -> None:
        self._clock.skipped_s += duration_s
        self._moved_s += duration_s

    def _sail(self) -> None:
        real_s = min(self._clock.now_s() - self._moved_s, _LONGEST_STEP_S)
        if self._route:
            self._skip(real_s * (self._speedup - 1))
        left_m = real_s * self._speedup * self._site.mission.boat.speed_mps
        while self._route and left_m > 0:
            (x, y), (to_x, to_y) = self._position, self._route[0]
            leg_m = math.hypot(to_x - x, to_y - y)
            self._course_deg = math.degrees(math.atan2(to_x - x, to_y - y)) % 360
            share = left_m / leg_m if leg_m > left_m else 1.0
            self._position, left_m = (x + share * (to_x - x), y + share * (to_y - y)), left_m - leg_m
            del self._route[: share == 1.0]
        self._moved_s = self._clock.now_s()


def _minutes(degrees: float, digits: int) -> str:
    whole, minutes = divmod(round(abs(degrees) * 60, 5), 60)
    return f"{whole:0{digits}.0f}{minutes:08.5f}"
