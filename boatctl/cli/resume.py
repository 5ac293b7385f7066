"""`boatctl resume`."""

from pathlib import Path
from typing import Annotated

import typer

from boatctl.cli import _options


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.", show_default=False)],
    rig: Annotated[Path | None, typer.Option(metavar="FILE", help="Another rig file, if a port has changed.")] = None,
    yes: _options.Yes = False,
) -> None:
    """Carry on an interrupted run."""
    from functools import partial

    from boatctl.app.resume import resume
    from boatctl.app.wiring import checked_rig
    from boatctl.cli._terminal import survey

    survey(partial(resume, folder, rig=checked_rig(rig) if rig else None), folder, yes=yes)
