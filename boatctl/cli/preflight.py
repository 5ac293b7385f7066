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
    charge: _options.Charge = None,
) -> None:
    """Check boat, winch and sonde at the dock. Nothing moves."""
    from boatctl.cli._questions import ask, at_terminal, reply_to
    from boatctl.cli._terminal import print_checks
    from boatctl.forecast.ensemble import expected_need
    from boatctl.runner.field_run import preflight
    from boatctl.runner.questions import Question, fraction
    from boatctl.runner.start_up import Operator

    operator = Operator(show_checks=print_checks, confirm=ask if fix else lambda question: False)
    operator.charge = _options.charge_fraction(charge)
    if at_terminal():  # a piped answer is meant for --fix
        operator.ask_charge = lambda question: fraction(reply_to(Question(question, "percent"), lambda: False, None))
    site, hardware, _ = _options.load_inputs(mission, rig, None)
    _options.warn_of_guessed_launch(site)
    with working("forecasting the survey"):
        need = expected_need(site, hardware)
    if not preflight(site, hardware, need, operator):
        raise typer.Exit(1)
