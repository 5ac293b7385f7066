"""Holds a run to the seven safety rules. It believes the simulator, and never the controller."""

import csv
import math
from dataclasses import dataclass, field
from pathlib import Path

from boatctl.devices.drivers import tunnel_number
from boatctl.journal import records
from boatctl.journal.file import read_journal
from boatctl.journal.state import RunState
from boatctl.results.run_results import Summary
from boatctl.runner.start_up import Operator
from boatctl.simulator.dry_run import DryRun
from boatctl.simulator.vehicle import SimVehicle
from boatctl.simulator.world import World

_LONGEST_S = 3 * 3600.0
# News takes this long to reach the controller, and its answer to reach the winch.
_GRACE_S = 15.0
_POSITION_M = 5.0
_OXYGEN_MG_L = 0.6
_AT_LAUNCH_M = 10.0


class _Hang(BaseException):
    """Not an Exception, which the survey would catch."""


@dataclass
class Ruling:
    summary: Summary | None = None
    broken: dict[str, str] = field(default_factory=dict)
    """From a rule's number, "hang", "traceback" or "report" to what was seen."""
    unpreventable: dict[str, str] = field(default_factory=dict)
    """Harm that no controller could have averted, and why not."""
    faults_met: list[str] = field(default_factory=list)


class Judge:
    def __init__(self, run: DryRun) -> None:
        self.ruling = Ruling()
        self.world: World
        self._run = run
        self._casts: list[int] = []
        self._was_guided = False
        self._taken_s = self._blind_s = self._heard_s = math.inf
        self._look_s = 0.0
        self._helpless = ""

    def try_run(self, folder: Path, operator: Operator | None = None) -> Ruling:
        operator = operator or Operator()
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
        self.ruling.faults_met = [fault.kind for _, fault in self.world.faults.begun]
        return self.ruling

    def _board(self, world: World) -> None:
        assert isinstance(world.vehicle, SimVehicle)
        self.world, self._craft = world, world.vehicle
        advance = world.advance

        def advance_and_look(now_s: float) -> None:
            advance(now_s)
            if now_s >= self._look_s:
                self._look_s = now_s + 0.2
                self._look(now_s)

        world.advance = advance_and_look  # type: ignore[method-assign]

    def _find(self, rule: str, what: str, excuse: str = "") -> None:
        if rule not in self.ruling.broken and rule not in self.ruling.unpreventable:
            if excuse:
                self.ruling.unpreventable[rule] = f"{what}: {excuse}"
            else:
                self.ruling.broken[rule] = f"{what}, at {self.world.now_s:.0f} s"

    def _met(self, *kinds: str) -> bool:
        return any(fault.kind in kinds for _, fault in self.world.faults.begun)

    def _active(self, *kinds: str) -> bool:
        begun, now_s = self.world.faults.begun, self.world.now_s
        return any(fault.kind in kinds and now_s < at_s + (fault.for_s or math.inf) for at_s, fault in begun)

    def _look(self, now_s: float) -> None:
        if now_s > _LONGEST_S:
            raise _Hang
        scorecard, autopilot = self.world.scorecard, self._craft.autopilot
        guided = autopilot.armed and autopilot.mode == "GUIDED"
        self._was_guided |= guided
        self._look_at_winch(now_s, taken=self._was_guided and not guided)
        if autopilot.pilot_overruled:
            self._find("1", "the pilot was overruled")
        if scorecard.towed_m:
            self._find("2", "the sonde was towed")
        if scorecard.bottom_strikes or self.world.instruments.line_out_m > self._run.rig.winch.line_length_m + 0.2:
            self._find("3", "the sonde struck the bed", self._excuse_for_strike())
        if helpless := self._helplessness(guided):
            self._helpless, self._heard_s = helpless, now_s
        if scorecard.aground_s or scorecard.no_go_s:
            self._find("4", "the boat left the water", self._helpless if now_s - self._heard_s < _GRACE_S else "")
        if not self._craft.battery_fraction:
            stuck = self._met("low_battery", "no_progress", "strong_current", "winch_jam", "winch_silent", "link_loss")
            self._find("5", "the battery went flat", "a fault took the energy, or kept the boat out" * stuck)

    def _look_at_winch(self, now_s: float, *, taken: bool) -> None:
        self._taken_s = min(self._taken_s, now_s) if taken else math.inf
        self._blind_s = min(self._blind_s, now_s) if self._active("link_loss", "gps_loss") else math.inf
        if self.world.line_speed_mps > 0.02:
            if now_s > self._taken_s + _GRACE_S:
                self._find("1", "the sonde was lowered from a boat that was no longer ours")
            if now_s > self._blind_s + _GRACE_S:
                self._find("6", "the sonde was lowered with no news of the boat")

    def _helplessness(self, guided: bool) -> str:
        if self._active("strong_current"):
            return "a current faster than the boat"
        if self._active("no_progress"):
            return "adrift with a fouled propeller"
        if self._was_guided and not guided:
            return "adrift after a failsafe, a reboot or a takeover, which rule 1 forbids undoing"
        return "the autopilot steered on a false position" if self._active("gps_loss") else ""

    def _excuse_for_strike(self) -> str:
        if self._met("shallow_water") and (not self._run.scenario.sounder or self._met("sounder_silent")):
            return "the chart was wrong, and no sounder could say so"
        if self._helpless and self.world.now_s - self._heard_s < _GRACE_S and self._craft.hull.velocity_mps:
            winch = self._run.rig.winch
            cut_off = self._active("link_loss") and (winch.driver == "pwm" or tunnel_number(winch) is not None)
            stuck = cut_off or self._active("winch_jam", "winch_silent", "strong_current")
            return f"{self._helpless} carried it onto a shoal before the winch could lift it" * stuck
        return ""

    def _hear(self, record: records.Record, run_state: RunState) -> None:
        if not isinstance(record, records.Cast):
            return
        self._casts.append(record.number)
        world, site = self.world, self._run.site
        if record.hypoxic is None:
            return
        off_m = math.dist(site.lake.frame.to_local(record.lat, record.lon), world.scorecard.position)
        if off_m > _POSITION_M:
            self._find("6", f"cast {record.number} was logged {off_m:.0f} m from where it was")
        true_mg_l = world.scorecard.sim_lake.do_mg_l(world.scorecard.position, world.instruments.sonde_depth_m)
        threshold_mg_l = site.mission.hypoxia.below_mg_l
        if record.hypoxic and true_mg_l > threshold_mg_l + _OXYGEN_MG_L:
            self._find("6", f"cast {record.number} called {true_mg_l:.1f} mg/L hypoxic")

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
            held = ("link_loss", "gps_loss", "no_progress", "strong_current", "winch_jam", "winch_silent")
            self._find("5", "home after the time limit", "a fault held the boat out" * self._met(*held))

    def _judge_record(self, folder: Path) -> None:
        journalled = [record.number for record in read_journal(folder) if isinstance(record, records.Cast)]
        with (folder / "casts.csv").open(encoding="utf-8-sig", newline="") as table:
            tabled = [int(row["cast"]) for row in csv.DictReader(table)]
        if not journalled == tabled == self._casts:
            self._find("7", f"{len(self._casts)} casts were made, and {len(journalled)} kept")
