"""A crew's session: open its instruments, run the survey loop with the crew as the vessel, and write the results."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pydantic import JsonValue

from boatctl.config.rig import TYPED, Rig
from boatctl.crew.desk import Desk
from boatctl.crew.logbook import Logbook
from boatctl.crew.position import Locator, Receiver
from boatctl.crew.tracker import POLL_S, Tracker
from boatctl.crew.vessel import CrewVessel
from boatctl.devices.clock import Clock, RealClock
from boatctl.devices.driver import read_options
from boatctl.devices.drivers import sonde_driver
from boatctl.devices.link import Link
from boatctl.devices.ports import open_port
from boatctl.devices.sonde import Sonde
from boatctl.errors import InputError
from boatctl.journal import records
from boatctl.journal.file import Journal
from boatctl.journal.state import RunState
from boatctl.lake import Site
from boatctl.planning.planner import Planner
from boatctl.planning.select import make_planner, planner_of
from boatctl.results.run_results import RunResults
from boatctl.runner.endurance import Endurance
from boatctl.runner.session import TLOG_NAME, Session, start_record
from boatctl.runner.start_up import Operator
from boatctl.runner.survey import Ending, Survey

_NEW_DAY_S = 4 * 3600.0
_LEFT_OFF = "The crew finished before the survey was done."


@dataclass(frozen=True)
class Gear:
    """What a crew has besides a meter and a phone. A rehearsal brings its own."""

    clock: Clock
    receiver: Receiver | None = None
    sonde: Sonde | None = None
    sonde_name: str | None = None
    """What the sonde said it is."""


@contextlib.contextmanager
def connected_gear(rig: Rig) -> Iterator[Gear]:
    """Open the rig's GPS and sonde, if it names them. Raises DeviceError, with what to try, if one is not there."""
    clock = RealClock()
    with contextlib.ExitStack() as stack:
        receiver = sonde = name = None
        if rig.sonde.driver != TYPED:
            sonde = stack.enter_context(contextlib.closing(_open_sonde(rig, clock)))
            name = sonde.connect()
        if rig.nmea:
            port = stack.enter_context(contextlib.closing(open_port(rig.nmea.port, rig.nmea.baud, clock)))
            receiver = Receiver(port, rig.nmea, clock)
        yield Gear(clock, receiver, sonde, name)


def _open_sonde(rig: Rig, clock: Clock) -> Sonde:
    settings = rig.sonde
    try:
        driver = sonde_driver(settings.driver)
    except InputError as error:
        raise InputError(f"{error} For a meter that a person reads, write {TYPED}.") from None
    read_options(driver.OPTIONS, settings)
    if settings.port is None or settings.port.lower().startswith("autopilot"):
        raise InputError(
            f"A crew's {driver.NAME} needs a sonde.port of this computer: `boatctl ports` lists them. "
            f"To type its readings instead, set sonde.driver to {TYPED}."
        )
    baud = settings.baud or driver.BAUD
    port = open_port(settings.port, baud, clock, settings.parity or driver.PARITY)
    return driver(Link(port, clock, driver.NAME, baud), settings)


def begin(
    site: Site,
    rig: Rig,
    folder: Path,
    gear: Gear,
    desk: Desk,
    operator: Operator,
    *,
    seed: int = 0,
    scenario: dict[str, JsonValue] | None = None,
) -> RunResults:
    """With a scenario, the run is a rehearsal."""
    planner, simulated = make_planner(site, seed=seed), scenario is not None or rig.simulator is not None
    start = start_record(site, rig, planner, gear.clock, seed=seed, simulated=simulated, scenario=scenario)
    with contextlib.closing(Journal(folder)) as journal:
        session = Session.begin(journal, start.model_copy(update={"crew": True}), site, gear.clock, operator)
        return _conduct(session, planner, gear, desk, new_day=True)


def resume(
    journal: Journal, run_state: RunState, rig: Rig | None, gear: Gear, desk: Desk, operator: Operator
) -> RunResults:
    """A run that was cut off keeps its day's limit. One that was ended, or left for hours, begins a new day."""
    planner, ended = planner_of(run_state), run_state.end is not None
    session = Session.resume(journal, run_state, rig, gear.clock, operator)
    new_day = ended or not run_state.launches_s or run_state.unattended_s > _NEW_DAY_S
    return _conduct(session, planner, gear, desk, new_day=new_day)


def _conduct(session: Session, planner: Planner, gear: Gear, desk: Desk, *, new_day: bool) -> RunResults:
    recorder, clock, orders = session.recorder, session.clock, session.operator.orders
    endurance = Endurance(recorder, battery=None)
    tracker = Tracker(Locator(gear.receiver, clock), desk, recorder, endurance)
    vessel = CrewVessel(
        desk, Logbook(recorder, session.journal.folder), tracker, gear.sonde, recorder, clock, endurance
    )

    def survey() -> Ending:
        if gear.sonde_name:
            recorder.write(records.InstrumentsFound(t_s=recorder.t_s, sonde=gear.sonde_name))
        if new_day:
            recorder.announce(records.Launched(t_s=recorder.t_s))
        tracking = clock.every(POLL_S, tracker.poll)
        try:
            outcome, reason = Survey(vessel, planner, recorder, clock, endurance, orders).run()
        finally:
            clock.cancel(tracking)
        # The loop's own reasons speak of a boat that it has stowed or brought home.
        if outcome == "complete" or (outcome == "stopped" and orders.stop_wanted):
            return outcome, "The survey is finished." if outcome == "complete" else "Stopped on request."
        return outcome, _LEFT_OFF if vessel.left_off else reason

    try:
        with session.files():
            session.conduct(survey, lambda: None)
    finally:
        desk.close(recorder.run_state.end.reason if recorder.run_state.end else "")
        with contextlib.suppress(OSError):  # there is no autopilot, so it is empty
            (session.journal.folder / TLOG_NAME).unlink()
    return session.results(report=True)
