"""How much energy and time are left, and how much of each the way home needs."""

import contextlib
import math
from dataclasses import dataclass

from boatctl.config.rig import BatteryRig
from boatctl.devices.boat import BoatState
from boatctl.errors import NoRouteError
from boatctl.journal import records
from boatctl.lake import Point, Site
from boatctl.runner.battery import FRESH_S, FuelGauge, StartingCharge
from boatctl.runner.recorder import Recorder
from boatctl.runner.shoals import SLOWEST_MPS

SHOAL_S = 150.0
"""What a shoal costs: to creep up to it, back out, and find another way."""
_ENERGY_FACTOR = 1.3
_TIME_FACTOR = 1.15
_TURNS_S = 40.0
# The rig's figures count for this much sailing, and old measurements fade over about as much as the second.
_PRIOR_S = 60.0
_MEMORY_S = 900.0
_REROUTE_M = 20.0
_UNCHARTED_M = 1.0
_SHALLOWS_M = 200.0  # on a lake that is low, the boat may crawl over half of this last part of the way home


@dataclass
class _Rate:
    """An exponentially weighted mean over time."""

    value: float
    memory_s: float = _MEMORY_S
    weight_s: float = _PRIOR_S

    def add(self, amount: float, duration_s: float) -> None:
        self.value = (self.value * self.weight_s + amount) / (self.weight_s + duration_s)
        self.weight_s = min(self.weight_s + duration_s, self.memory_s)


class Endurance:
    """Starts from the rig's figures and moves to measured ones. With no battery, only time is counted."""

    def __init__(self, recorder: Recorder, battery: BatteryRig | None) -> None:
        self._recorder = recorder
        self._battery = battery
        speed_mps = self._site.mission.boat.speed_mps
        self._made_good_mps = _Rate(speed_mps)
        self._sailing_w = _Rate(battery.power_w(speed_mps) if battery else 0.0)
        self._cruising_w = _Rate(self._sailing_w.value, memory_s=_PRIOR_S)
        self._current_mps = 0.0
        self._holding_w = _Rate(battery.power_w(0.3) if battery else 0.0)
        self._longest_cast_s = self._site.mission.cast.time_s
        self._gauge = FuelGauge(battery) if battery else None
        self.knows_charge = False
        """False until preflight has judged the battery."""
        self._low = self._chart_too_deep = False
        self._leaving, self._crawled_s = True, 0.0
        self._used_wh: float | None = None
        self._observed_s = recorder.t_s
        self._home: tuple[Point, float] = (self._site.home, 0.0)
        self._home_site = self._site

    @property
    def _site(self) -> Site:
        return self._recorder.run_state.site

    @property
    def energy_wh(self) -> float:
        return self._gauge.energy_wh if self._gauge else math.inf

    @property
    def reserve_wh(self) -> float:
        return self._gauge.capacity_wh * self._battery.reserve_fraction if self._battery and self._gauge else 0.0

    def start_from(self, charge: StartingCharge) -> None:
        self.knows_charge = True
        if self._gauge:
            self._gauge.start(charge)

    @property
    def day_left_s(self) -> float:
        limit_h, run_state = self._site.mission.limits.duration_h, self._recorder.run_state
        if limit_h is None:
            return math.inf
        used_s = self._recorder.t_s + run_state.unattended_s - run_state.launches_s[-1] if run_state.launches_s else 0.0
        return limit_h * 3600 - used_s

    @property
    def time_left_s(self) -> float:
        """The time left to survey and return, by the day or the battery."""
        if self._battery is None:
            return self.day_left_s
        mean_w = (self._sailing_w.value + self._holding_w.value) / 2
        return min(self.day_left_s, max(0.0, self.energy_wh - self.reserve_wh) * 3600 / mean_w)

    def observe(self, state: BoatState, *, sailing: bool) -> None:
        if self._battery is None or self._gauge is None:
            return
        duration_s, self._observed_s = self._recorder.t_s - self._observed_s, self._recorder.t_s
        power_w = self._sailing_w if sailing else self._holding_w
        fresh = state.battery_age_s < FRESH_S
        used_wh = state.battery_used_wh if fresh else None
        if used_wh and self._used_wh and used_wh >= self._used_wh:
            spent_wh = used_wh - self._used_wh
            power_w.add(spent_wh * 3600, duration_s)
            if sailing:
                self._gauge_current(self._battery, state.speed_mps, spent_wh, duration_s)
        else:
            spent_wh = power_w.value * duration_s / 3600
        self._used_wh = used_wh
        self._gauge.count(spent_wh, state, self._observed_s, power_w.value)
        if fresh:
            self._low = state.battery_low

    def _gauge_current(self, battery: BatteryRig, speed_mps: float, spent_wh: float, duration_s: float) -> None:
        """The autopilot holds its speed over the ground, so a wind or a current shows only in the power."""
        if speed_mps > 0.9 * self._site.mission.boat.speed_mps:
            self._cruising_w.add(spent_wh * 3600, duration_s)
            seen_mps = abs(self._site.mission.boat.speed_mps - battery.speed_mps(self._cruising_w.value))
            self._current_mps = max(seen_mps, self._current_mps * math.exp(-duration_s / _MEMORY_S))

    def note_sounding(self, position: Point, depth_m: float) -> None:
        if not self._chart_too_deep and self._site.chart is not None:
            self._chart_too_deep = (self._site.chart.depth_m(position) or 0.0) > depth_m + _UNCHARTED_M

    def note_speed(self, position: Point, speed_mps: float, duration_s: float) -> None:
        """Where shallows or plants slow the boat as it leaves the launch, they will on its return too."""
        if self._leaving and math.dist(position, self._site.home) < _SHALLOWS_M:
            self._crawled_s += duration_s * (1 - speed_mps / self._site.mission.boat.speed_mps)

    def note_leg(self, distance_m: float, duration_s: float) -> None:
        self._leaving = False
        # A short leg is all turning, which is allowed for separately.
        if duration_s > 2 * _TURNS_S:
            self._made_good_mps.add(distance_m, duration_s)

    def note_cast(self, duration_s: float) -> None:
        self._longest_cast_s = max(self._longest_cast_s, duration_s)

    def home_wh(self, position: Point) -> float:
        """What must be in the battery on turning home from there, the reserve included."""
        return self._energy_wh(self._homeward_s(self.home_m(position)), 0.0)

    def shortfall(self, position: Point, *, holding_s: float = 0.0) -> str | None:
        """Why the boat must turn home now, given how long it has to stay here first."""
        return self._shortfall(self._homeward_s(self.home_m(position)), holding_s)

    def shortfall_for(self, position: Point, station: Point, *, cast: bool) -> str | None:
        """Why the boat could not do this station and still get home."""
        length_m = self._site.router.length_m
        sailing_s = self._sailing_s(length_m(position, station)) + self._homeward_s(length_m(station, self._site.home))
        return self._shortfall(sailing_s, self._longest_cast_s if cast else 0.0)

    def can_sail(self, distance_m: float, *, after_s: float = 0.0) -> bool:
        """Whether the day and the battery allow this distance, after so long under way."""
        return self._shortfall(self._sailing_s(distance_m) + after_s, 0.0) is None

    def _shortfall(self, sailing_s: float, holding_s: float) -> str | None:
        if self._low:
            return "The autopilot reports a low battery. Swap it, then resume."
        if self._energy_wh(sailing_s, holding_s) > self.energy_wh:
            return f"The battery ({self.energy_wh:.0f} Wh left) is needed for the way home. Swap it, then resume."
        if sailing_s + holding_s > self.day_left_s:
            return "The time in limits.duration_h is used up, counting the way home."
        return None

    def _homeward_s(self, distance_m: float) -> float:
        """Once the lake has proved shallower than was known, the way home may hold a shoal too."""
        met = any(isinstance(closure, records.Shoal) for closure in self._recorder.run_state.closures)
        crawling_s = min(distance_m, _SHALLOWS_M) / SLOWEST_MPS / 2
        slowed_s = min(distance_m / self._site.mission.boat.speed_mps + self._crawled_s, distance_m / SLOWEST_MPS)
        sailing_s = max(self._sailing_s(distance_m), _TIME_FACTOR * slowed_s + _TURNS_S)
        return sailing_s + (SHOAL_S + crawling_s) * (met or self._chart_too_deep)

    def _sailing_s(self, distance_m: float) -> float:
        speed_mps = min(self._made_good_mps.value, self._site.mission.boat.speed_mps)
        return _TIME_FACTOR * distance_m / speed_mps + _TURNS_S

    def _energy_wh(self, sailing_s: float, holding_s: float) -> float:
        # What helped on the way out is taken to be dead ahead on the way back.
        through_water_mps = self._site.mission.boat.speed_mps + self._current_mps
        sailing_w = max(self._sailing_w.value, self._battery.power_w(through_water_mps) if self._battery else 0.0)
        work_j = sailing_s * sailing_w + holding_s * self._holding_w.value
        return self.reserve_wh + _ENERGY_FACTOR * work_j / 3600

    def home_m(self, position: Point) -> float:
        """The route's length from the last place it was worked out, plus the way back to that place."""
        if math.dist(position, self._home[0]) > _REROUTE_M or self._site is not self._home_site:
            self._home_site = self._site
            with contextlib.suppress(NoRouteError):  # off the water, the last figure is the best there is
                self._home = (position, self._site.router.length_m(position, self._site.home))
        return self._home[1] + math.dist(position, self._home[0])
