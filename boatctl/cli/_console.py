"""The console's options, and a survey with a console beside it."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from boatctl.errors import InputError

if TYPE_CHECKING:
    from boatctl.config.mission import Mission
    from boatctl.console.options import Addresses, Options
    from boatctl.results.run_results import Summary
    from boatctl.runner.start_up import Operator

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
    from boatctl.console.options import Options

    if wanted or mission.survey.planner == "remote":
        return Options(host, port, tiles)
    for name, given in (("--host", host), ("--port", port), ("--tiles", tiles)):
        if given is not None:
            raise InputError(f"{name} belongs to the console. Add --console, or leave it out.")
    return None


def print_addresses(addresses: "Addresses") -> None:
    print(f"Console:   {addresses.operator}\nRead-only: {addresses.onlooker}", flush=True)


def survey_with(
    options: "Options | None", run: Callable[["Operator"], "Summary"], folder: Path, mission: "Mission", *, yes: bool
) -> None:
    from boatctl.cli._terminal import survey
    from boatctl.console.processes import ConsoleProcess

    if options is None:
        return survey(run, folder, yes=yes)
    console = ConsoleProcess(folder, options)

    def attended(operator: "Operator") -> "Summary":
        console.relay.attach(operator, mission)
        return run(operator)

    def say_lingering() -> None:
        print("The console stays up while its page is open. Ctrl-C closes it.", flush=True)

    on_linger = None
    try:
        print_addresses(console.addresses)
        if mission.survey.planner == "remote":
            print("The stations come from a script. Give it the first address.", flush=True)
        survey(attended, folder, yes=yes, attended=True)
    except typer.Exit:
        # Only a person is kept waiting, never a script.
        on_linger = say_lingering if sys.stdin.isatty() and sys.stdout.isatty() else None
        raise
    finally:
        console.close(on_linger)
