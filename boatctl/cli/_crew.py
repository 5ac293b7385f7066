"""A crew's run at the terminal, with its page beside it."""

import contextlib
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from boatctl.cli._crew_prompt import CrewPrompt
from boatctl.cli._signals import stop_on_signals, working
from boatctl.cli._terminal import EXIT_STATUS, RunDisplay, quoted
from boatctl.config.rig import CrewRig, Rig
from boatctl.config.scenario import Scenario
from boatctl.console.options import WATCHABLE_SPEEDUP, Options, require_extra
from boatctl.crew import run as crew
from boatctl.crew.desk import Desk
from boatctl.errors import InputError
from boatctl.journal import records
from boatctl.journal.file import Journal
from boatctl.journal.state import RunState
from boatctl.lake import Site
from boatctl.results.run_results import RunResults, Summary
from boatctl.results.wording import headline
from boatctl.runner.start_up import Operator
from boatctl.simulator.rehearsal import Rehearsal

if TYPE_CHECKING:
    from boatctl.console.crew.server import CrewServer

_WARNING = (
    "The phone will warn that the connection is not private, since this computer made its own certificate.\n"
    "Choose Advanced or Show Details, go on to the site, and let it use your location."
)


def begin(
    site: Site,
    rig: Rig | None,
    scenario: Scenario | None,
    folder: Path,
    seed: int,
    speedup: float | None,
    desk: Desk,
    operator: Operator,
) -> Summary:
    """With a scenario, the run is a rehearsal."""
    rig, truth = rig or CrewRig(), scenario.model_dump(mode="json") if scenario else None
    if scenario and scenario.faults:
        raise InputError("The scenario has faults, and a crew's rehearsal has no devices to fail. Leave them out.")

    def work(gear: crew.Gear) -> RunResults:
        return crew.begin(site, rig, folder, gear, desk, operator, seed=seed, scenario=truth)

    if scenario is None:
        return _afloat(rig, work)
    rehearsal = Rehearsal(site, scenario, seed, speedup or WATCHABLE_SPEEDUP, None, sounder=rig.nmea is not None)
    return _rehearse(rehearsal, folder, desk, operator, work)


def carry_on(
    desk: Desk, journal: Journal, run_state: RunState, rig: Rig | None, operator: Operator, speedup: float | None
) -> Summary:
    def work(gear: crew.Gear) -> RunResults:
        return crew.resume(journal, run_state, rig, gear, desk, operator)

    start, in_use = run_state.start, rig or run_state.rig
    if start.scenario is None:
        if (in_use.simulator is not None) != start.simulated:
            raise InputError("One run cannot mix simulated and real casts, so it cannot be resumed with that rig.")
        return _afloat(in_use, work)
    scenario, speedup = Scenario.model_validate(start.scenario), speedup or WATCHABLE_SPEEDUP
    rehearsal = Rehearsal(run_state.site, scenario, start.seed, speedup, run_state, sounder=in_use.nmea is not None)
    return _rehearse(rehearsal, journal.folder, desk, operator, work)


def _afloat(rig: Rig, work: Callable[[crew.Gear], RunResults]) -> Summary:
    with crew.connected_gear(rig) as gear:
        return work(gear).summary


def _rehearse(
    rehearsal: Rehearsal, folder: Path, desk: Desk, operator: Operator, work: Callable[[crew.Gear], RunResults]
) -> Summary:
    desk.meter = rehearsal.meter
    operator.listeners.append(rehearsal.follow)
    results = work(rehearsal.gear)
    rehearsal.score(results, folder)
    return results.summary


def attend(run: Callable[[Desk, Operator], Summary], folder: Path, options: Options, *, phone: bool) -> int:
    """Run one session of a crew's survey, say how it ended, and return the exit status."""
    desk, display, summary = Desk(), RunDisplay(), None
    server, prompt = _serve(folder, desk, options, phone=phone), CrewPrompt(desk, folder)

    def show(record: records.Record, run_state: RunState) -> None:
        if isinstance(record, records.Start | records.Resumed) and server:
            server.access.save(folder)
            with contextlib.suppress(OSError):
                _print_addresses(server)
        # A status line would write over what is being typed, and a crew's skip or finish needs no echo.
        if not isinstance(record, records.Status | records.Order | records.OrderOutcome):
            display(record, run_state)

    operator = Operator(listeners=[show, prompt.follow])
    try:
        with (
            stop_on_signals(operator.orders.want_stop, "Stopping."),
            contextlib.closing(display),
            prompt.reading(display.say),
            working(lambda: None if prompt.ready else "preparing the survey" if not display.end else display.doing()),
        ):
            summary = run(desk, operator)
        print(f"{headline(summary)}\nReport: {folder / 'report.html'}", flush=True)
    except KeyboardInterrupt:
        print("No results were written.", file=sys.stderr)
    finally:
        desk.close(desk.briefing.message)
        if server:
            server.close(headline(summary) if summary else None)
    if summary is None or summary.status != "complete":
        print(f"To carry on: boatctl resume {quoted(folder)}")
    elif server:
        server.forget()
    return EXIT_STATUS[summary.status if summary else "stopped"]


def _serve(folder: Path, desk: Desk, options: Options, *, phone: bool) -> "CrewServer | None":
    """Without the console's packages, the terminal alone will do, unless a page was asked for."""
    if not phone and options == Options() and importlib.util.find_spec("nicegui") is None:
        print('There is no page, since the console is not installed: pip install ".[console]"')
        return None
    require_extra()
    with working("starting"):
        from boatctl.console.crew.server import CrewServer

        return CrewServer(folder, desk, options, phone=phone)


def _print_addresses(server: "CrewServer") -> None:
    import segno

    web = server.web
    lines = [f"Console:   {web.addresses.operator}", f"Read-only: {web.addresses.onlooker}"]
    lines += [f"On another of this computer's networks: {other.operator}" for other in web.other_addresses]
    if server.moved:
        lines.append("That is not the last session's address. Entries that wait on a phone need the old --port.")
    if server.access.certificate_pem is None:
        lines.append("Only this computer can open it. For a phone, add --phone.")
    print("\n".join(lines), flush=True)
    if server.access.certificate_pem is not None:
        if sys.stdout.isatty():
            segno.make(web.addresses.operator, error="l").terminal(compact=True, border=2)
        print(_WARNING, flush=True)
