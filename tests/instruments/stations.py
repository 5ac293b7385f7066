"""A day of casts on the bench, with a sounder and a chart but no boat, which makes each a tenth as dear."""

import math
from dataclasses import dataclass
from random import Random

import numpy as np

from boatctl.config.scenario import SensorsSection
from boatctl.journal.records import Flag
from boatctl.runner.bed import BedFinder, Charted
from boatctl.runner.bed_history import BedHistory
from boatctl.runner.descent import Descent, can_feel
from boatctl.runner.guard import WinchGuard
from boatctl.runner.stowing import Stower
from boatctl.runner.verdict import Outcome
from boatctl.simulator.instruments.sounder import EchoSounder, plant_height_m
from tests.instruments.bench import Bench, make_rig

CLEARANCE_M = 0.5


@dataclass
class Stratified:
    """Oxygen falls from 8.6 mg/L to none, through 2 mg/L at the oxycline."""

    oxycline_m: float
    bed_m: float = 1.0

    def depth_m(self):
        return self.bed_m

    def do_mg_l(self, depth_m):
        return 8.6 / (1 + 3.3 * math.exp(min((depth_m - self.oxycline_m) / min(0.06 * self.oxycline_m, 0.7), 50)))

    def temp_c(self, depth_m):
        return 10.0


@dataclass
class Result:
    outcome: Outcome
    failure: str | None
    true_mg_l: float
    above_bed_m: float | None
    """Where the sonde truly dwelt."""
    contact_speeds_mps: list
    duration_s: float

    @property
    def passed(self):
        return self.outcome.assessment.flag is Flag.PASS

    @property
    def do_mg_l(self):
        return self.outcome.assessment.bottom_do_mg_l

    @property
    def struck(self):
        return any(speed_mps > 0.14 for speed_mps in self.contact_speeds_mps)


class Day:
    def __init__(self, rig=None, *, oxycline_m=8.0, sounder=True, chart_error_m=None, seed=0, wire=None, **sensors):
        """There is a chart if `chart_error_m` is given."""
        self.rig, self.water, self.sensors = rig or make_rig(), Stratified(oxycline_m), SensorsSection(**sensors)
        self.bench = Bench(self.rig, self.water, seed, self.sensors, self._plants_m, **(wire or {})).connect()
        self.guard = WinchGuard(self.bench.winch, self.bench.clock, self.rig.winch.line_length_m, CLEARANCE_M)
        self.guard.open()
        self.lower = self.guard.lower
        self.stower = Stower(self.guard, self.bench.sonde, self.bench.clock, self.rig.winch.speed_mps)
        self.stower.seat()
        self.beds, self.zero_mg_l = [], 0.0
        self._sounder = EchoSounder(self.sensors, self.water.depth_m, self._plants_m, Random(seed)) if sounder else None
        self._chart_error_m = chart_error_m
        self._track, self._finder, self._speeds_mps, self._dwell_m = [], None, [], []
        self._seen = (0.0, 0.0, False)
        self.bench.clock.every(1.0, self._ping)
        self.bench.clock.every(0.2, self._watch)

    @property
    def history(self):
        return BedHistory(self.beds, has_depth=self.bench.sonde.traits.has_depth)

    def finder_over(self, bed_m):
        self._sail_to(bed_m)
        track = np.array(self._track).reshape(-1, 3)
        self._finder = BedFinder(self.history, can_feel=can_feel(self.bench.sonde, self.rig), track=track)
        if self._chart_error_m is not None:
            self._finder.charted = Charted(bed_m + self._chart_error_m, 0.1)
        return self._finder

    def cast(self, bed_m):
        self.finder_over(bed_m)
        sonde, clock = self.bench.sonde, self.bench.clock
        self._speeds_mps, began_s = [], clock.now_s()
        descent = Descent(sonde, self.guard, self, self._finder, clock, self.rig, 2.0, self.zero_mg_l)
        assert descent.read_surface() is None
        failure = descent.go_down()
        outcome, duration_s = descent.outcome(failure), clock.now_s() - began_s
        self.beds += [outcome.evidence] * (failure is None)
        self.zero_mg_l, dwell_m = outcome.assessment.zero_mg_l, self._dwell_m[-6:]
        descent.come_up(self.stower)
        assert self.bench.truth.line_out_m < 0.15
        above_m = bed_m - sum(dwell_m) / len(dwell_m) if dwell_m else None
        return Result(outcome, failure, self.water.do_mg_l(bed_m - CLEARANCE_M), above_m, self._speeds_mps, duration_s)

    def look(self):
        pass

    def show(self, sample):
        if sample.phase == "bottom":
            self._dwell_m.append(self.bench.truth.sonde_depth_m)

    def _sail_to(self, bed_m):
        """Down or up a slope of one in ten, with a sounding every 3 m."""
        self._finder = None
        for depth_m in np.linspace(self.water.bed_m, bed_m, 2 + int(abs(bed_m - self.water.bed_m) / 0.3)):
            self.water.bed_m = float(depth_m)
            if (echo_m := self._echo_m(1.7 * len(self._track))) is not None:
                self._track.append((3.0 * len(self._track), 0.0, echo_m))

    def _plants_m(self):
        return plant_height_m(self.sensors, self.water.bed_m, (0.0, 0.0))

    def _echo_m(self, now_s):
        echo = self._sounder and self._sounder.sound(now_s)
        return echo.depth_m if echo and echo.confidence else None

    def _ping(self):
        if self._finder and (echo_m := self._echo_m(self.bench.clock.now_s())) is not None:
            self._finder.hear(echo_m)

    def _watch(self):
        truth, now_s = self.bench.truth, self.bench.clock.now_s()
        then_s, line_m, on_bed = self._seen
        if truth.on_bed and not on_bed:
            self._speeds_mps.append((truth.line_out_m - line_m) / (now_s - then_s))
        self._seen = (now_s, truth.line_out_m, truth.on_bed)
