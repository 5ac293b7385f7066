"""`boatctl preflight`."""

from pathlib import Path
from typing import Annotated

import typer

from boatctl.cli import _options


def command(
    mission: _options.Mission,
    rig: Annotated[Path, typer.Option(metavar="FILE", help="The hardware.", show_default=False)],
    fix: Annotated[bool, typer.Option("--fix", help="Offer to set the autopilot parameters that it names.")] = False,
) -> None:
    """Check boat, winch and sonde at the dock. Nothing moves."""
    from boatctl.app.field_run import preflight
    from boatctl.app.wiring import load_inputs
    from boatctl.cli._terminal import ask, print_checks

    site, hardware, _ = load_inputs(mission, rig, None)
    if not preflight(site, hardware, print_checks, ask if fix else lambda question: False):
        raise typer.Exit(1)
