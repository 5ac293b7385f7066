"""`boatctl resume`."""

from pathlib import Path
from typing import Annotated

import typer

from boatctl.cli import _console, _options
from boatctl.errors import InputError


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.", show_default=False)],
    rig: Annotated[Path | None, typer.Option(metavar="FILE", help="Another rig file, if a port has changed.")] = None,
    speedup: Annotated[
        float | None,
        typer.Option(metavar="X", help="For a dry run: times real time. Default: flat out, or 20 with --console."),
    ] = None,
    yes: _options.Yes = False,
    console: _console.Wanted = False,
    host: _console.Host = None,
    port: _console.Port = None,
    tiles: _console.Tiles = None,
) -> None:
    """Carry on an interrupted run."""
    _options.check_speedup(speedup)

    from functools import partial

    from boatctl.app.resume import resume
    from boatctl.app.wiring import checked_rig
    from boatctl.config.mission import Mission
    from boatctl.console.processes import WATCHABLE_SPEEDUP
    from boatctl.runner.journal import read_journal
    from boatctl.runner.records import Start

    start = next(read_journal(folder))
    assert isinstance(start, Start)  # read_journal refuses any other first line
    if speedup is not None and start.scenario is None:
        raise InputError("--speedup belongs to a dry run, and this run was made with a rig. Leave it out.")
    mission = Mission.model_validate(start.site["mission"])
    options = _console.options_for(mission, console, host, port, tiles)
    speedup = speedup or (WATCHABLE_SPEEDUP if console else None)
    run = partial(resume, folder, rig=checked_rig(rig) if rig else None, speedup=speedup)
    _console.survey_with(options, run, folder, mission, yes=yes)
