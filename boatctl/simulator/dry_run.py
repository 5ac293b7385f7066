"""Dry runs: the same runner and drivers, against the simulator and on virtual time."""

import contextlib
import errno
import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from boatctl.config.rig import Rig
from boatctl.config.scenario import Scenario, SensorsSection
from boatctl.devices.clock import VirtualClock
from boatctl.devices.wiring import wire
from boatctl.errors import InputError
from boatctl.files import WriteError
from boatctl.journal.file import SPARE_BYTES, SPARE_NAME, Journal
from boatctl.journal.state import RunState
from boatctl.lake import Site
from boatctl.planning.planner import Planner
from boatctl.planning.select import make_planner, planner_of
from boatctl.results.run_results import Summary
from boatctl.runner.preflight import Need
from boatctl.runner.session import Session, start_record
from boatctl.runner.start_up import Operator
from boatctl.runner.vessel import AT_LAUNCH_M
from boatctl.simulator.ideal import IdealRig, IdealVessel
from boatctl.simulator.radio import MemoryPort
from boatctl.simulator.scorecard import Scorecard
from boatctl.simulator.truth import simulated_lake
from boatctl.simulator.vehicle import SimVehicle
from boatctl.simulator.world import World

_LEAST_NAP_S = 0.005


class JournalOnSimulatedDisk(Journal):
    """While the disk is full, the only room is what the journal gives back by deleting its spare file."""

    def __init__(self, folder: Path, is_full: Callable[[], bool]) -> None:
        super().__init__(folder)
        self._is_full = is_full
        self._room_bytes = SPARE_BYTES

    def _write(self, data: bytearray) -> int:
        if not self._is_full():
            return super()._write(data)
        if (self.folder / SPARE_NAME).exists() or not self._room_bytes:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        written = super()._write(data[: self._room_bytes])
        self._room_bytes -= written
        return written


@dataclass(frozen=True)
class DryRun:
    """The settings of one simulated survey."""

    site: Site
    rig: Rig
    scenario: Scenario
    seed: int = 0
    ideal: bool = False
    speedup: float | None = None
    """Times real time. As fast as possible when None."""
    report: bool = True
    """False leaves out report.html, for those who make a thousand runs."""

    def run(
        self,
        folder: Path,
        operator: Operator,
        need: Need | None = None,
        inspect: Callable[[World], None] = lambda world: None,
    ) -> Summary:
        """`inspect` is given the simulated world before anything moves, so that a judge can follow it."""
        if self.ideal and self.scenario.faults:
            raise InputError("The scenario has faults, and --ideal has no devices to fail. Leave out one or the other.")
        if self.ideal and self.scenario.sensors != SensorsSection():
            raise InputError(
                "The scenario has `sensors`, and --ideal has only perfect ones. Leave out one or the other."
            )
        simulation = _Simulation(self, None)
        if simulation.world:
            inspect(simulation.world)
        scenario = self.scenario.model_dump(mode="json")
        planner = make_planner(self.site, seed=self.seed)
        start = start_record(
            self.site,
            self.rig,
            planner,
            simulation.clock,
            seed=self.seed,
            simulated=True,
            ideal=self.ideal,
            scenario=scenario,
        )
        journal = JournalOnSimulatedDisk(folder, lambda: simulation.world is not None and simulation.world.disk_full)
        with contextlib.closing(journal):
            return simulation.play(Session.begin(journal, start, self.site, simulation.clock, operator), planner, need)


def resume_dry_run(
    journal: Journal, run_state: RunState, rig: Rig | None, operator: Operator, speedup: float | None
) -> Summary:
    """The simulator starts again where the journal left the boat and the line, with the faults mended."""
    start = run_state.start
    scenario = Scenario.model_validate(start.scenario).model_copy(update={"faults": [], "battery_fraction": 1.0})
    run = DryRun(run_state.site, rig or run_state.rig, scenario, start.seed, start.ideal, speedup)
    simulation = _Simulation(run, run_state)
    simulation.scorecard.carry_on_from(journal.folder)
    session = Session.resume(journal, run_state, rig, simulation.clock, operator)
    return simulation.play(session, planner_of(run_state), None)


class _Simulation:
    """The simulator, set up for one session."""

    def __init__(self, run: DryRun, earlier: RunState | None) -> None:
        self._run = run
        elapsed_s = earlier.t_s if earlier else 0.0
        self._sim_lake = simulated_lake(run.site, run.scenario, run.seed, elapsed_s)
        position = earlier.position if earlier else run.site.home
        self.world: World | None = None
        self.scorecard = Scorecard(run.site, self._sim_lake, position)
        if not run.ideal:
            seed = run.seed + (len(earlier.casts) if earlier else 0)
            self.world = World(run.site, run.rig, run.scenario, self._sim_lake, seed, start=position)
            self.scorecard = self.world.scorecard
            if earlier:
                _restore(self.world, earlier)
        self._paced_from = (time.monotonic(), 0.0)
        self.clock = VirtualClock(self._advance, run.scenario.start.timestamp() + elapsed_s)

    def play(self, session: Session, planner: Planner, need: Need | None) -> Summary:
        run_state = session.recorder.run_state
        with session.files() as tlog, contextlib.ExitStack() as stack:
            for note in () if run_state.t_s else self._sim_lake.notes:
                session.recorder.event("info", note)
            if self.world is None:
                run, operator = self._run, session.operator
                rig = IdealRig(run.seed, flip_probability=run.scenario.flip_probability, sounder=run.scenario.sounder)
                vessel = IdealVessel(rig, self._sim_lake, session.recorder, self.clock, self.scorecard)
                session.conduct(lambda: vessel.survey(planner, operator.orders, operator.chooser), lambda: None)
            else:
                world = self.world
                devices, log_to = wire(
                    run_state.rig,
                    self.clock,
                    MemoryPort("the simulated autopilot", world.mavlink),
                    lambda role, *_: MemoryPort(f"the simulated {role}", getattr(world, role)),
                )
                stack.callback(devices.close)
                log_to(tlog)
                session.survey(devices, planner, need)
                world.final_scorecard()
            zone = None
            try:
                results = session.results(report=self._run.report)
                zone = results.estimate.zone
            finally:
                with contextlib.suppress(WriteError):  # the results have said what is wrong
                    self.scorecard.write(session.journal.folder, zone)
            return results.summary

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


def _restore(world: World, run_state: RunState) -> None:
    assert isinstance(world.vehicle, SimVehicle)
    world.instruments.line_out_m = (run_state.status.line_out_m if run_state.status else None) or 0.0
    if run_state.battery_wh is not None and math.dist(run_state.position, run_state.site.home) >= AT_LAUNCH_M:
        world.vehicle.hull.charge_fraction = run_state.battery_wh / run_state.rig.battery.capacity_wh
