"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from boatctl.errors import InputError

Mission = Annotated[Path, typer.Argument(metavar="MISSION", help="The mission file.", show_default=False)]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Folder for the run. Default: a new one under runs/.")]
Scenario = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The simulated lake. Default: a plausible one, made up.")
]
Seed = Annotated[int, typer.Option(min=0, max=2**63 - 1, metavar="N", help="Fixes every random choice.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before arming.")]


def check_speedup(speedup: float | None) -> None:
    if speedup is not None and not 1 <= speedup <= 100_000:
        raise InputError(f"--speedup is {speedup:g}, and must be from 1 to 100000.")
