"""`boatctl preflight`."""

from pathlib import Path
from typing import Annotated

import typer

from boatctl.cli import _options
from boatctl.cli._signals import working


def command(
    mission: _options.Mission,
    rig: Annotated[Path, typer.Option(metavar="FILE", help="The hardware.", show_default=False)],
    fix: Annotated[bool, typer.Option("--fix", help="Offer to set the autopilot parameters that it names.")] = False,
) -> None:
    """Check boat, winch and sonde at the dock. Nothing moves."""
    from boatctl.cli._questions import ask
    from boatctl.cli._terminal import print_checks
    from boatctl.forecast.ensemble import expected_need
    from boatctl.runner.field_run import preflight

    site, hardware, _ = _options.load_inputs(mission, rig, None)
    with working("forecasting the survey"):
        need = expected_need(site, hardware)
    if not preflight(site, hardware, need, print_checks, ask if fix else lambda question: False):
        raise typer.Exit(1)
