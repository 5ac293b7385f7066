"""Arguments that several commands share."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from boatctl.cli._signals import working
from boatctl.errors import InputError

if TYPE_CHECKING:
    from boatctl.config.rig import Rig
    from boatctl.config.scenario import Scenario as Truth
    from boatctl.journal.state import RunState
    from boatctl.lake import Site

Mission = Annotated[Path, typer.Argument(metavar="MISSION", help="The mission file.", show_default=False)]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Folder for the run. Default: a new one under runs/.")]
Scenario = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The simulated lake. Default: a plausible one, made up.")
]
Seed = Annotated[int, typer.Option(min=0, max=2**63 - 1, metavar="N", help="Fixes every random choice.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before arming.")]
Charge = Annotated[
    float | None,
    typer.Option(min=0, max=100, metavar="PERCENT", help="The battery's charge, for when its voltage cannot tell."),
]
Phone = Annotated[
    bool, typer.Option("--phone", help="For a crew: serve phones on this computer's networks, over HTTPS.")
]


def charge_fraction(percent: float | None) -> float | None:
    if percent is not None and math.isnan(percent):
        raise InputError("--charge must be a number from 0 to 100.")
    return None if percent is None else percent / 100


def check_speedup(speedup: float | None) -> None:
    if speedup is not None and not 1 <= speedup <= 100_000:
        raise InputError(f"--speedup is {speedup:g}, and must be from 1 to 100000.")


def load_inputs(mission: Path, rig: Path | None, scenario: Path | None) -> "tuple[Site, Rig, Truth]":
    """With no rig, the bundled one; with no scenario, a made-up lake."""
    with working("reading the mission"):
        from boatctl.config.load import load_scenario
        from boatctl.config.scenario import Scenario
        from boatctl.devices.wiring import checked_rig
        from boatctl.readers.site import load_site

        return load_site(mission), checked_rig(rig), load_scenario(scenario) if scenario else Scenario()


def load_run(folder: Path) -> "RunState":
    """A run's folded state, ready for results to be made from it."""
    from boatctl.journal.state import RunState
    from boatctl.planning.select import catch_up

    return catch_up(RunState.load(folder))


def warn_of_guessed_launch(site: "Site") -> None:
    """For a real boat, which will come home to that spot."""
    from boatctl.authoring.template import launch_is_still_guessed

    if launch_is_still_guessed(site):
        print("Warning: The launch is still a guess from the outline, and the boat comes home to it. Set `launch`.")
