"""Dry runs: the same runner and drivers, against the simulator and on virtual time."""

import contextlib
import json
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from shapely.geometry.base import BaseGeometry

from boatctl.app.sitting import Sitting, start_record
from boatctl.app.wiring import expected_need, run_outing, wire
from boatctl.config.rig import Rig
from boatctl.config.scenario import Scenario
from boatctl.devices.clock import VirtualClock
from boatctl.errors import InputError
from boatctl.results import Summary
from boatctl.results.files import replacing
from boatctl.runner import records
from boatctl.runner.endurance import Endurance
from boatctl.runner.history import History
from boatctl.runner.journal import Journal
from boatctl.runner.outing import Operator
from boatctl.runner.preflight import Need
from boatctl.runner.survey import Survey
from boatctl.runner.vessel import AT_LAUNCH_M
from boatctl.simulator.account import ACCOUNT_NAME, Account
from boatctl.simulator.craft import SimCraft
from boatctl.simulator.ideal import IdealInstruments
from boatctl.simulator.ideal_vessel import IdealVessel
from boatctl.simulator.streams import JournalOnSimulatedDisk, MemoryPort
from boatctl.simulator.truth import simulated_lake
from boatctl.simulator.world import World
from boatctl.site import Site

# Fixed, so that one seed gives the same files twice.
_START_UNIX_S = datetime(2026, 8, 1, 14, tzinfo=UTC).timestamp()
_LEAST_NAP_S = 0.005


@dataclass(frozen=True)
class DryRun:
    site: Site
    rig: Rig
    scenario: Scenario
    seed: int = 0
    ideal: bool = False
    speedup: float | None = None
    """Times real time. As fast as possible when None."""
    extras: bool = True
    """False leaves out the forecast and the report, for those who make a thousand runs."""

    def run(self, folder: Path, operator: Operator, inspect: Callable[[World], None] = lambda world: None) -> Summary:
        """`inspect` is given the simulated world before anything moves, so that a judge can follow it."""
        if self.ideal and self.scenario.faults:
            raise InputError("The scenario has faults, and --ideal has no devices to fail. Leave out one or the other.")
        stage = _Stage(self, None)
        if stage.world:
            inspect(stage.world)
        scenario = self.scenario.model_dump(mode="json")
        start = start_record(
            self.site, self.rig, stage.clock, seed=self.seed, simulated=True, ideal=self.ideal, scenario=scenario
        )
        need = expected_need(self.site, self.rig) if self.extras and not self.ideal else None
        journal = JournalOnSimulatedDisk(folder, lambda: stage.world is not None and stage.world.disk_full)
        with contextlib.closing(journal):
            return stage.play(Sitting.begin(journal, start, self.site, stage.clock, operator), need)


def resume_dry_run(
    journal: Journal, history: History, rig: Rig | None, operator: Operator, speedup: float | None
) -> Summary:
    """The simulator starts again where the journal left the boat and the line, with the faults mended."""
    start = history.start
    scenario = Scenario.model_validate(start.scenario).model_copy(update={"faults": []})
    stage = _Stage(DryRun(history.site, rig or history.rig, scenario, start.seed, start.ideal, speedup), history)
    stage.account.carry_on_from(journal.folder)
    return stage.play(Sitting.resume(journal, history, rig, stage.clock, operator), None)


def write_account(folder: Path, account: Account, zone: BaseGeometry | None) -> None:
    with replacing(folder / ACCOUNT_NAME) as draft:
        draft.write_text(json.dumps(account.figures(zone), indent=2) + "\n", encoding="utf-8")


class _Stage:
    """The simulator, set up for one sitting."""

    def __init__(self, run: DryRun, earlier: History | None) -> None:
        self._run = run
        self._sim_lake = simulated_lake(run.site, run.scenario, run.seed)
        position = earlier.position if earlier else run.site.berth
        self.world: World | None = None
        self.account = Account(run.site, self._sim_lake, position)
        if not run.ideal:
            seed = run.seed + (len(earlier.casts) if earlier else 0)
            self.world = World(run.site, run.rig, run.scenario, self._sim_lake, seed, start=position)
            self.account = self.world.account
            if earlier:
                _restore(self.world, earlier)
        self._paced_from = (time.monotonic(), 0.0)
        self.clock = VirtualClock(self._advance, _START_UNIX_S + (earlier.t_s if earlier else 0.0))

    def play(self, sitting: Sitting, need: Need | None) -> Summary:
        history = sitting.logbook.history
        with sitting.files() as tlog, contextlib.ExitStack() as stack:
            for note in () if history.t_s else self._sim_lake.notes:
                sitting.logbook.event("info", note)
            if self.world is None:
                sitting.conduct(lambda: self._ideal_survey(sitting), stop_winch=lambda: None)
            else:
                world = self.world
                devices, log_to = wire(
                    history.rig,
                    self.clock,
                    MemoryPort("the simulated autopilot", world.mavlink),
                    lambda role, *_: MemoryPort(f"the simulated {role}", getattr(world, role)),
                )
                stack.callback(devices.close)
                log_to(tlog)
                run_outing(sitting, devices, need)
                world.settle_account()
            try:
                return sitting.results(report=self._run.extras)
            finally:
                with contextlib.suppress(Exception):  # the results have said what is wrong
                    write_account(
                        sitting.journal.folder, self.account, history.planner.estimate(history.evidence()).zone
                    )

    def _ideal_survey(self, sitting: Sitting) -> tuple[records.Outcome, str]:
        run, logbook, operator = self._run, sitting.logbook, sitting.operator
        instruments = IdealInstruments(
            run.site,
            self._sim_lake,
            seed=run.seed,
            flip_probability=run.scenario.flip_probability,
            sounder=run.scenario.sounder,
        )
        endurance = Endurance(logbook, battery=None)
        vessel = IdealVessel(instruments, self._sim_lake, self.account, logbook, endurance, self.clock)
        if math.dist(logbook.history.position, run.site.berth) < AT_LAUNCH_M:
            logbook.announce(records.Launched(t_s=logbook.t_s))
        return Survey(vessel, logbook, self.clock, endurance, operator.orders, operator.chooser).run()

    def _advance(self, now_s: float) -> None:
        if self.world:
            self.world.advance(now_s)
        if self._run.speedup:
            wall_s, from_s = self._paced_from
            early_s = wall_s + (now_s - from_s) / self._run.speedup - time.monotonic()
            if early_s > _LEAST_NAP_S:
                time.sleep(early_s)
            elif early_s < -1:  # after a stall, carry on at the pace instead of racing to catch up
                self._paced_from = (time.monotonic(), now_s)


def _restore(world: World, history: History) -> None:
    assert isinstance(world.craft, SimCraft)
    world.instruments.line_out_m = (history.status.line_out_m if history.status else None) or 0.0
    if history.battery_wh is not None and math.dist(history.position, history.site.berth) >= AT_LAUNCH_M:
        world.craft.hull.charge_fraction = history.battery_wh / history.rig.battery.capacity_wh
