"""`boatctl resume`."""

import contextlib
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from boatctl.cli import _console, _options
from boatctl.cli._signals import working
from boatctl.errors import InputError

if TYPE_CHECKING:
    from boatctl.config.rig import Rig
    from boatctl.crew.desk import Desk
    from boatctl.results.run_results import Summary
    from boatctl.runner.start_up import Operator


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.", show_default=False)],
    rig: Annotated[Path | None, typer.Option(metavar="FILE", help="Another rig file, if a port has changed.")] = None,
    mission: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to look for new no-go areas and limits, if it has moved.")
    ] = None,
    speedup: Annotated[
        float | None,
        typer.Option(metavar="X", help="For a dry run: times real time. Default: flat out, or 20 with --console."),
    ] = None,
    home: Annotated[bool, typer.Option("--home", help="Only bring the boat back to the launch.")] = False,
    yes: _options.Yes = False,
    charge: _options.Charge = None,
    console: _console.Wanted = False,
    phone: _options.Phone = False,
    host: _console.Host = None,
    port: _console.Port = None,
    tiles: _console.Tiles = None,
) -> None:
    """Carry on an interrupted run, or only bring the boat home."""
    _options.check_speedup(speedup)

    with working("reading the journal"):
        from boatctl.config.mission import Mission
        from boatctl.console.options import WATCHABLE_SPEEDUP
        from boatctl.devices.wiring import checked_rig
        from boatctl.files import describe_missing
        from boatctl.journal.file import read_start

        start = read_start(folder)
    if speedup is not None and start.scenario is None:
        raise InputError("--speedup belongs to a dry run, and this run was made with a rig. Leave it out.")
    if mission is not None and not mission.is_file():
        raise InputError(f"--mission: {describe_missing(mission)}")
    if start.crew:
        from boatctl.cli import _crew
        from boatctl.config.load import load_crew_rig
        from boatctl.console.options import Options

        gear = load_crew_rig(rig) if rig else None

        def carry_on(desk: "Desk", operator: "Operator") -> "Summary":
            operator.home_only = home
            return resume(folder, operator, rig=gear, speedup=speedup, mission=mission, desk=desk)

        raise typer.Exit(_crew.attend(carry_on, folder, Options(host, port, tiles), phone=phone))
    if phone:
        raise InputError("--phone belongs to a crew's run. To open the console to a phone, use --host.")
    planned = Mission.model_validate(start.site["mission"])
    options = _console.options_for(planned, console, host, port, tiles)
    speedup = speedup or (WATCHABLE_SPEEDUP if console else None)
    run = partial(resume, folder, rig=checked_rig(rig) if rig else None, speedup=speedup, mission=mission)

    def first(operator: "Operator") -> "Summary":
        operator.charge = _options.charge_fraction(charge)  # by a later resume from the page, it is out of date
        return run(operator)

    _console.survey_with(
        options, first, folder, planned, yes=yes, again=run, home=home, simulated=start.scenario is not None
    )


def resume(
    folder: Path,
    operator: "Operator",
    *,
    rig: "Rig | None" = None,
    speedup: float | None = None,
    mission: Path | None = None,
    desk: "Desk | None" = None,
) -> "Summary":
    """A run that is complete moves nothing, and only gets its results written again. A crew's run needs a desk."""
    from boatctl.devices.clock import VirtualClock
    from boatctl.journal.file import Journal
    from boatctl.results.folder import write_results
    from boatctl.runner.field_run import resume_field_run
    from boatctl.runner.recorder import Recorder
    from boatctl.runner.revision import take_revision
    from boatctl.simulator.dry_run import resume_dry_run

    with contextlib.closing(Journal(folder, resume=True)) as journal:
        run_state = _options.load_run(folder)
        if run_state.end is not None and run_state.end.status == "complete":
            return write_results(folder, run_state).summary
        if mission_file := mission or run_state.start.mission_file:
            clock = VirtualClock()  # nothing is connected yet, and the run's time stands still
            recorder = Recorder(journal, run_state, clock, operator.listeners)
            take_revision(recorder, clock, Path(mission_file), home_only=operator.home_only)
        if desk is not None:
            from boatctl.cli import _crew

            return _crew.carry_on(desk, journal, run_state, rig, operator, speedup)
        if run_state.start.scenario is not None:
            return resume_dry_run(journal, run_state, rig, operator, speedup)
        return resume_field_run(journal, run_state, rig, operator)
