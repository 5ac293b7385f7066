"""Runs against a rig: real hardware, or `boatctl sim` standing in for it."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from boatctl.config.rig import Rig
from boatctl.devices.clock import RealClock
from boatctl.devices.wiring import Devices, connected
from boatctl.errors import InputError
from boatctl.journal.file import Journal
from boatctl.journal.state import RunState
from boatctl.lake import Site
from boatctl.planning.planner import Planner
from boatctl.planning.select import make_planner, planner_of
from boatctl.results.run_results import Summary
from boatctl.runner.closures import warm_up
from boatctl.runner.preflight import Need, Preflight
from boatctl.runner.session import Session, start_record
from boatctl.runner.start_up import Operator


def field_run(site: Site, rig: Rig, folder: Path, operator: Operator, need: Need | None, *, seed: int = 0) -> Summary:
    """The planner is made and the ports are opened before the folder is, so that a mistake leaves nothing behind."""
    planner = make_planner(site, seed=seed)
    start = start_record(site, rig, planner, RealClock(), seed=seed, simulated=rig.simulator is not None)
    warm_up(site)
    with connected(rig) as (devices, clock, log_to), contextlib.closing(Journal(folder)) as journal:
        return _conduct(Session.begin(journal, start, site, clock, operator), devices, log_to, planner, need)


def resume_field_run(journal: Journal, run_state: RunState, rig: Rig | None, operator: Operator) -> Summary:
    if rig is not None and (rig.simulator is not None) != run_state.start.simulated:
        raise InputError("One run cannot mix simulated and real casts, so it cannot be resumed with that rig.")
    planner = planner_of(run_state)
    warm_up(run_state.site)
    with connected(rig or run_state.rig) as (devices, clock, log_to):
        return _conduct(Session.resume(journal, run_state, rig, clock, operator), devices, log_to, planner, None)


def preflight(site: Site, rig: Rig, need: Need | None, operator: Operator) -> bool:
    """Whether nothing failed. Stored parameters are set only with consent, and then all is checked again."""
    with connected(rig) as (devices, clock, _):
        inspection = Preflight(devices, site, rig, clock)
        inspection.said_charge = operator.charge
        inspection.connect()
        checks = inspection.checks(need, operator.ask_charge)
        clock.offload(lambda: operator.show_checks(checks))
        cures = {name: value for check in checks for name, value in check.parameters.items()}
        listed = ", ".join(f"{name} = {value:g}" for name, value in cures.items())
        if clock.offload(lambda: bool(cures) and operator.confirm(f"Store {listed} on the autopilot?")):
            inspection.set_parameters(cures)
            checks = inspection.checks(need)
            clock.offload(lambda: operator.show_checks(checks))
    return all(check.verdict != "fail" for check in checks)


def _conduct(
    session: Session, devices: Devices, log_to: Callable[[BinaryIO], None], planner: Planner, need: Need | None
) -> Summary:
    with session.files() as tlog:
        log_to(tlog)
        session.survey(devices, planner, need)
        return session.results(report=True).summary
