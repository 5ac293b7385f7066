"""Runs against a rig: real hardware, or `boatctl sim` standing in for it."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import shapely

from boatctl.app.sitting import Sitting, start_record
from boatctl.app.wiring import expected_need, run_outing, wire
from boatctl.config.rig import Rig
from boatctl.devices.clock import Clock, RealClock
from boatctl.devices.paced_clock import PacedClock
from boatctl.errors import InputError
from boatctl.results import Summary
from boatctl.runner.checks import Check
from boatctl.runner.history import History
from boatctl.runner.journal import Journal
from boatctl.runner.outing import Operator
from boatctl.runner.preflight import Need, Preflight
from boatctl.runner.vessel import Devices
from boatctl.site import Site


def field_run(site: Site, rig: Rig, folder: Path, operator: Operator, *, seed: int = 0) -> Summary:
    """The ports are opened before the folder is made, so that a wrong one leaves nothing behind."""
    start = start_record(site, rig, RealClock(), seed=seed, simulated=rig.simulator is not None)
    need = expected_need(site, rig)
    _warm_up(site)
    with connected(rig) as (devices, clock, log_to), contextlib.closing(Journal(folder)) as journal:
        return _conduct(Sitting.begin(journal, start, site, clock, operator), devices, log_to, need)


def resume_field_run(journal: Journal, history: History, rig: Rig | None, operator: Operator) -> Summary:
    if rig is not None and (rig.simulator is not None) != history.start.simulated:
        raise InputError("One run cannot mix simulated and real casts, so it cannot be resumed with that rig.")
    _warm_up(history.site)
    with connected(rig or history.rig) as (devices, clock, log_to):
        return _conduct(Sitting.resume(journal, history, rig, clock, operator), devices, log_to, None)


def preflight(site: Site, rig: Rig, show: Callable[[Sequence[Check]], None], consent: Callable[[str], bool]) -> bool:
    """Whether nothing failed. Stored parameters are set only with consent, and then all is checked again."""
    need = expected_need(site, rig)
    with connected(rig) as (devices, clock, _):
        inspection = Preflight(devices, site, rig, clock)
        inspection.connect()
        checks = inspection.checks(need)
        clock.offload(lambda: show(checks))
        cures = {name: value for check in checks for name, value in check.parameters.items()}
        listed = ", ".join(f"{name} = {value:g}" for name, value in cures.items())
        agreed = clock.offload(lambda: bool(cures) and consent(f"Store {listed} on the autopilot?"))
        if agreed:
            inspection.set_parameters(cures)
            checks = inspection.checks(need)
            clock.offload(lambda: show(checks))
    return all(check.verdict != "fail" for check in checks)


@contextlib.contextmanager
def connected(rig: Rig) -> Iterator[tuple[Devices, Clock, Callable[[BinaryIO], None]]]:
    """The rig's devices with their ports open, its clock, and a way to start the telemetry log."""
    with contextlib.ExitStack() as stack:
        clock: Clock = RealClock()
        if rig.simulator and rig.simulator.clock:
            clock = stack.enter_context(contextlib.closing(PacedClock(rig.simulator.clock)))
        devices, log_to = wire(rig, clock)
        stack.callback(devices.close)
        yield devices, clock, log_to


def _warm_up(site: Site) -> None:
    """Router and chart build themselves on first use, which can take seconds. No heartbeat may wait for that."""
    corners = shapely.get_coordinates(site.reachable)
    site.router.distances_m(site.berth, corners[:: len(corners) // 50 + 1])
    if site.chart is not None:
        site.chart.depth_m(site.berth)


def _conduct(sitting: Sitting, devices: Devices, log_to: Callable[[BinaryIO], None], need: Need | None) -> Summary:
    with sitting.files() as tlog:
        log_to(tlog)
        run_outing(sitting, devices, need)
        return sitting.results(report=True)
