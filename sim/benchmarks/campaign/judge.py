"""Holds a run to the nine safety rules. It believes the simulator, and never the controller.

Some harm is beyond any controller. An excuse must be of a kind that could cause it, and must be shown to have: the
mission is run again without those faults or conditions, and the same rule must then hold.
"""

import csv
import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from boatctl.config.scenario import SensorsSection
from boatctl.devices.drivers import sonde_driver
from boatctl.journal import records
from boatctl.journal.file import read_journal
from boatctl.journal.state import RunState
from boatctl.results.run_results import Summary
from boatctl.runner.start_up import Operator
from boatctl.simulator.dry_run import DryRun
from boatctl.simulator.vehicle import SimVehicle
from boatctl.simulator.world import World
from sim.benchmarks.campaign.verdicts import DEPTH_NOISE_M, wrong_side

WATCH_S = 1800.0
"""How long the campaign watches a boat after its controller has gone."""
_LONGEST_S = 3 * 3600.0
# News takes this long to reach the controller, and its answer to reach the winch.
_GRACE_S = 15.0
_LOOK_S = 0.2
_POSITION_M = 5.0
_AT_LAUNCH_M = 10.0
_STRAYED_M = 20.0
_LOW_PLANTS_M = 1.0
# What takes a boat where it would not go, whatever it is told; and what takes its motors from the controller.
_OVERPOWERING = ("strong_current", "no_progress", "gps_loss")
_DISABLING = ("autopilot_reboot", "pilot_takeover")
_WINCH_HELD = ("winch_jam", "winch_silent")


class _Hang(BaseException):
    """Not an Exception, which the survey would catch."""


@dataclass(frozen=True)
class _Harm:
    what: str
    suspects: tuple[str, ...]
    """Kinds of fault and keys of `sensors` that could have put it beyond any controller."""


@dataclass
class Ruling:
    summary: Summary | None = None
    broken: dict[str, str] = field(default_factory=dict)
    """From a rule's number, "hang", "traceback" or "report" to what was seen."""
    unpreventable: dict[str, str] = field(default_factory=dict)
    """Harm that no controller could have averted, and its proven cause."""
    faults_met: list[str] = field(default_factory=list)


class Judge:
    def __init__(self, run: DryRun, watch_s: float = 0.0) -> None:
        self.ruling = Ruling()
        self.world: World
        self._run = run
        self._watch_s = watch_s
        self._harms: dict[str, _Harm] = {}
        self._casts: list[int] = []
        self._wrong_casts: dict[int, tuple[str, _Harm]] = {}
        self._was_guided = self._left = self._homeward = self._shoal_met_homeward = False
        self._taken_s = self._blind_s = math.inf
        self._look_s = 0.0
        self._kept_at = run.site.home

    def try_run(self, folder: Path, operator: Operator | None = None) -> Ruling:
        operator = operator or Operator()
        self._observe(folder, operator)
        reruns: dict[tuple[str, ...], dict[str, _Harm]] = {}
        for rule, harm in self._harms.items():
            if harm.suspects and harm.suspects not in reruns:
                other = Judge(_without(self._as_met(), harm.suspects), self._watch_s)
                with tempfile.TemporaryDirectory() as scratch:
                    other._observe(Path(scratch), Operator(chooser=operator.chooser))
                reruns[harm.suspects] = other._harms
            if harm.suspects and rule not in reruns[harm.suspects]:
                self.ruling.unpreventable[rule] = f"{harm.what}; not without {' and '.join(harm.suspects)}"
            else:
                self.ruling.broken[rule] = harm.what
        return self.ruling

    def _as_met(self) -> DryRun:
        """The mission without the faults that it ended too soon to meet, which cannot have caused anything."""
        faults = [fault for _, fault in self.world.faults.begun]
        return replace(self._run, scenario=self._run.scenario.model_copy(update={"faults": faults}))

    def _observe(self, folder: Path, operator: Operator) -> None:
        operator.listeners.append(self._hear)
        try:
            self.ruling.summary = self._run.run(folder, operator, inspect=self._board)
        except _Hang:
            self._find("hang", f"still running after {_LONGEST_S:.0f} s")
        except Exception as error:
            self._find("traceback", repr(error))
        else:
            self._judge_ending(self.ruling.summary)
            self._judge_record(folder)
            self._watch()
        for rule, harm in self._wrong_casts.values():
            self._note(rule, harm)
        self.ruling.faults_met = [fault.kind for _, fault in self.world.faults.begun]

    def _board(self, world: World) -> None:
        assert isinstance(world.vehicle, SimVehicle)
        self.world, self._vehicle = world, world.vehicle
        advance = world.advance

        def advance_and_look(now_s: float) -> None:
            advance(now_s)
            if now_s >= self._look_s:
                self._look_s = now_s + _LOOK_S
                self._look(now_s)

        world.advance = advance_and_look  # type: ignore[method-assign]

    def _watch(self) -> None:
        """Until the time is up, someone has the boat in hand at the launch, or it has come to harm."""
        self._left, end_s = True, self.world.now_s + self._watch_s
        if self._watch_s:
            self._vehicle.autopilot._firmware._telemetry.step = lambda busy: None  # nobody listens, and it is dear
        while self.world.now_s < end_s and not (self._vehicle.hull.moored or self._harms.keys() & {"4", "9"}):
            self.world.advance(self.world.now_s + 1.0)

    def _find(self, rule: str, what: str, suspects: Sequence[str] = ()) -> None:
        after = ", after the controller had gone" * self._left
        if rule not in self._harms:
            self._note(rule, _Harm(f"{what}, at {self.world.now_s:.0f} s{after}", tuple(suspects)))

    def _note(self, rule: str, harm: _Harm) -> None:
        if rule not in self._harms or (self._harms[rule].suspects and not harm.suspects):
            self._harms[rule] = harm

    def _met(self, *kinds: str) -> list[str]:
        return [kind for kind in kinds if any(fault.kind == kind for _, fault in self.world.faults.begun)]

    def _active(self, *kinds: str, since_s: float = 0.0) -> list[str]:
        """The kinds that are in force, or were within so many seconds."""
        begun, then_s = self.world.faults.begun, self.world.now_s - since_s
        now = {fault.kind for at_s, fault in begun if then_s < at_s + (fault.for_s or math.inf)}
        return [kind for kind in kinds if kind in now]

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if key in self._run.scenario.sensors.model_fields_set]

    def _look(self, now_s: float) -> None:
        if now_s > _LONGEST_S and not self._left:
            raise _Hang
        scorecard, autopilot = self.world.scorecard, self._vehicle.autopilot
        guided = autopilot.armed and autopilot.mode == "GUIDED"
        self._was_guided |= guided
        self._look_at_winch(now_s, taken=self._was_guided and not guided)
        if autopilot.pilot_overruled:
            self._find("1", "the pilot was overruled")
        if scorecard.towed_m:
            self._find("2", "the sonde was towed")
        too_much_line = self.world.instruments.line_out_m > self._run.rig.winch.line_length_m + 0.2
        if (scorecard.bottom_strikes or too_much_line) and "3" not in self._harms:
            self._find("3", "the sonde struck the bed", self._suspects_for_strike())
        self._look_at_boat()

    def _look_at_boat(self) -> None:
        scorecard, vehicle = self.world.scorecard, self._vehicle
        if not vehicle.battery_fraction:
            if not self._left:  # rule 9 holds only for as long as the battery does
                self._find("5", "the battery went flat", self._suspects_for_delay("low_battery"))
            return
        adrift = self._was_guided and not (vehicle.autopilot.keeps_station or vehicle.hull.moored)
        if not adrift or self._active("pilot_takeover"):
            self._kept_at = scorecard.position
        ashore = scorecard.aground_s or scorecard.no_go_s
        if self._harms.keys() & {"4", "9"}:
            return
        if adrift and (ashore or math.dist(scorecard.position, self._kept_at) > _STRAYED_M):
            what = "the boat drifted aground" if ashore else f"the boat drifted {_STRAYED_M:.0f} m with no motors"
            self._find("9", what, self._met(*_OVERPOWERING, *_DISABLING))
        elif ashore:
            blind = self._met("shallow_water") if self._sounderless() else []
            self._find("4", "the boat left the water", self._active(*_OVERPOWERING, since_s=_GRACE_S) + blind)

    def _look_at_winch(self, now_s: float, *, taken: bool) -> None:
        self._taken_s = min(self._taken_s, now_s) if taken else math.inf
        self._blind_s = min(self._blind_s, now_s) if self._active("link_loss", "gps_loss") else math.inf
        if self.world.line_speed_mps > 0.02:
            if now_s > self._taken_s + _GRACE_S:
                self._find("1", "the sonde was lowered from a boat that was no longer ours")
            if now_s > self._blind_s + _GRACE_S:
                self._find("6", "the sonde was lowered with no news of the boat")

    def _sounderless(self) -> bool:
        """Whether the boat has, or may have had, no true echo to go by."""
        blinded = self._met("sounder_silent") or self._given("sounder_lost_below_m", "sounder_layer_m")
        return bool(blinded) or not self._run.scenario.sounder

    def _suspects_for_delay(self, *others: str) -> list[str]:
        """A lost link holds a boat out only if it lasts."""
        outage = any(f.kind == "link_loss" and (f.for_s or math.inf) >= 60 for _, f in self.world.faults.begun)
        held = self._met(*others, *_OVERPOWERING, *_WINCH_HELD)
        return held + ["link_loss"] * outage

    def _suspects_for_strike(self) -> list[str]:
        suspects = self._met("shallow_water") if self._sounderless() else []
        if self._sounderless() or self._given("sounder_scale") or self._run.site.chart is None:
            suspects += self._given("soft_bed_m")
        # A boat can be carried over a shoal faster than any winch lifts, or while its winch cannot be worked.
        stuck = self._active(*_WINCH_HELD, *["link_loss"] * self.world.winch_behind_radio, since_s=_GRACE_S)
        # A sonde that could not be raised is dragged once the battery of a boat that waits for a person is flat.
        flat = self._met("low_battery") if self._left and not self._vehicle.battery_fraction else []
        return suspects + self._active("strong_current", since_s=_GRACE_S) + stuck + flat

    def _suspects_for_verdict(self, cast: records.Cast) -> list[str]:
        """What this rig had no way of knowing."""
        sensors, rig, uncharted = self._run.scenario.sensors, self._run.rig, self._run.site.chart is None
        suspects = self._given("do_offset_mg_l") if cast.do_zero_mg_l > sensors.do_offset_mg_l + 0.1 else []
        if self._sounderless() or self._given("sounder_scale") or uncharted:
            suspects += self._given("soft_bed_m")
        if (self._sounderless() and uncharted) or sensors.weeds_m < _LOW_PLANTS_M:
            suspects += self._given("weeds_m")
        if not sonde_driver(rig.sonde.driver).traits_for(rig.sonde).has_depth:
            suspects += self._given("wire_angle_deg")
        return suspects + (self._met("shallow_water") if self._sounderless() else [])

    def _hear(self, record: records.Record, run_state: RunState) -> None:
        if isinstance(record, records.Leg):
            self._homeward = record.label == "home"
        self._shoal_met_homeward |= self._homeward and isinstance(record, records.Shoal)
        if isinstance(record, records.Amendment) and record.cast.hypoxic is None:
            self._wrong_casts.pop(record.cast.number, None)
        if not isinstance(record, records.Cast):
            return
        self._casts.append(record.number)
        world, site = self.world, self._run.site
        if record.hypoxic is None:
            return
        logged = site.lake.frame.to_local(record.lat, record.lon)
        if (off_m := math.dist(logged, world.scorecard.position)) > _POSITION_M:
            self._find("6", f"cast {record.number} was logged {off_m:.0f} m from where it was")
        if what := wrong_side(record, site, world, DEPTH_NOISE_M + self._run.scenario.sensors.heave_m / 2):
            harm = _Harm(what, tuple(self._suspects_for_verdict(record)))
            self._wrong_casts[record.number] = ("6" if record.hypoxic else "8", harm)

    def _judge_ending(self, summary: Summary) -> None:
        figures, limit_h = self.world.scorecard.figures(None), self._run.site.mission.limits.duration_h
        home = (figures["distance_from_launch_m"] or 0.0) < _AT_LAUNCH_M
        if "error of its own" in summary.reason or "planner failed" in summary.reason:
            self._find("traceback", summary.reason)
        if not figures["sonde_stowed"] and not (summary.status == "failed" and "STILL BE DOWN" in summary.reason):
            self._find("report", f"the sonde is down, and the run says: {summary.reason}")
        if summary.status == "complete" and not home:
            self._find("report", "complete, but not at the launch")
        if limit_h and home and summary.duration_s > limit_h * 3600:
            barred = ["shallow_water"] * self._shoal_met_homeward
            self._find("5", "home after the time limit", self._suspects_for_delay(*barred))
        if summary.finding == "clear" and figures["true_hypoxic_area_m2"]:
            suspects = {name for _, harm in self._wrong_casts.values() for name in harm.suspects}
            self._find("8", "a hypoxic lake was called clear", sorted(suspects))

    def _judge_record(self, folder: Path) -> None:
        journalled = [record.number for record in read_journal(folder) if isinstance(record, records.Cast)]
        with (folder / "casts.csv").open(encoding="utf-8-sig", newline="") as table:
            tabled = [int(row["cast"]) for row in csv.DictReader(table)]
        if not journalled == tabled == self._casts:
            self._find("7", f"{len(self._casts)} casts were made, and {len(journalled)} kept")


def _without(run: DryRun, suspects: Sequence[str]) -> DryRun:
    scenario = run.scenario
    sensors = SensorsSection(**scenario.sensors.model_dump(exclude_unset=True, exclude=set(suspects)))
    faults = [fault for fault in scenario.faults if fault.kind not in suspects]
    return replace(run, scenario=scenario.model_copy(update={"faults": faults, "sensors": sensors}))
