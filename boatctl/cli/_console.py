"""The console's options, and a survey with a console beside it."""

import contextlib
import math
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from boatctl.errors import BoatctlError, InputError

if TYPE_CHECKING:
    from boatctl.cli._terminal import SessionEnd
    from boatctl.config.mission import Mission
    from boatctl.console.options import Addresses, Options
    from boatctl.console.pipe import Resume
    from boatctl.console.processes import ConsoleProcess
    from boatctl.results.run_results import Summary
    from boatctl.runner.start_up import Operator

    Runner = Callable[[Operator], Summary]

_RELOAD_S, _PHONE_ASLEEP_S = 3.0, 1800.0
_SCRIPT_WAITS_S = 20.0

Wanted = Annotated[bool, typer.Option("--console", help="Serve the web page and the API.")]
Host = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Where the console listens. Default: this computer only.")
]
Port = Annotated[
    int | None, typer.Option(min=0, max=65535, metavar="N", help="The console's port. Default: 8765, or any free one.")
]
Tiles = Annotated[
    str | None, typer.Option(metavar="FILE_OR_URL", help="Map tiles: an MBTiles file, or a {z}/{x}/{y} address.")
]


def options_for(
    mission: "Mission", wanted: bool, host: str | None, port: int | None, tiles: str | None
) -> "Options | None":
    """None for a run with no console. A script needs the API, so its run always has one."""
    from boatctl.console.options import Options, require_extra

    if wanted or mission.survey.planner == "remote":
        require_extra()
        return Options(host, port, tiles)
    for name, given in (("--host", host), ("--port", port), ("--tiles", tiles)):
        if given is not None:
            raise InputError(f"{name} belongs to the console. Add --console, or leave it out.")
    return None


def print_addresses(addresses: "Addresses") -> None:
    print(f"Console:   {addresses.operator}\nRead-only: {addresses.onlooker}", flush=True)


def survey_with(
    options: "Options | None",
    run: "Runner",
    folder: Path,
    mission: "Mission",
    *,
    yes: bool,
    again: "Runner | None" = None,
    home: bool = False,
    simulated: bool = False,
) -> None:
    """Run the survey, and exit with its status. `again` resumes it, for a console whose operator asks for that."""
    from boatctl.cli._terminal import survey
    from boatctl.console.processes import ConsoleProcess

    if options is None:
        raise typer.Exit(survey(run, folder, yes=yes, home=home).exit_status)
    with contextlib.closing(ConsoleProcess(folder, options)) as console:
        relay = console.relay

        def attended(session: "Runner", *, yes: bool, home: bool) -> "SessionEnd":
            def attach_and_run(operator: "Operator") -> "Summary":
                relay.attach(operator, mission)
                return session(operator)

            return survey(attach_and_run, folder, yes=yes, home=home, elsewhere=relay.asking)

        print_addresses(console.addresses)
        relay.preparing("Preparing the survey")
        if mission.survey.planner == "remote":
            print("The stations come from a script. Give it the first address.", flush=True)
        try:
            end = attended(run, yes=yes, home=home)
        except BoatctlError as error:
            relay.rest(resumable=False, error=str(error))
            raise
        while True:
            relay.rest(resumable=end.resumable and again is not None, error=end.problem)
            if not (resume := _linger(console, end, simulated=simulated)) or again is None:
                raise typer.Exit(end.exit_status)
            try:
                # --yes was said when the command was typed. By now someone may have their hands on the boat.
                end = attended(again, yes=yes and simulated, home=resume.home)
            except BoatctlError as error:  # such as a radio that is unplugged: it can be mended, and tried again
                print(f"Error: {error}", file=sys.stderr)
                end = replace(end, problem=str(error))


def _linger(console: "ConsoleProcess", end: "SessionEnd", *, simulated: bool) -> "Resume | None":
    """Keep the page going for a person who has it open. A script is kept waiting only by a boat that is still out."""
    from boatctl.cli._questions import at_terminal

    if end.signalled and not at_terminal():
        return None
    at_stake = end.resumable and (at_terminal() or not simulated)
    limit_s = math.inf if at_terminal() or (end.resumable and end.afloat) else _SCRIPT_WAITS_S
    offer = "Resume there, or close it with Ctrl-C." if end.resumable else "Ctrl-C closes it."
    return console.linger(
        _PHONE_ASLEEP_S if at_stake else _RELOAD_S,
        limit_s,
        lambda: print(f"The console stays up for its page. {offer}", flush=True),
    )
