"""`boatctl winch`."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from boatctl.errors import DeviceError, InputError


class Action(StrEnum):
    STATUS = "status"
    JOG = "jog"
    ZERO = "zero"
    STOW = "stow"
    CALIBRATE = "calibrate"


_ACTION_OF = {"--down": Action.JOG, "--up": Action.JOG, "--line-out": Action.ZERO, "--measured": Action.CALIBRATE}
_CALIBRATING = (
    "To calibrate: zero the winch, mark the line, run `boatctl winch jog --down 5`, measure how far the mark has "
    "moved, and give that with --measured."
)


def command(
    rig: Annotated[Path, typer.Option(metavar="FILE", help="The hardware.", show_default=False)],
    action: Annotated[Action, typer.Argument(help="What to do.")] = Action.STATUS,
    down: Annotated[float | None, typer.Option(metavar="METRES", help="jog: pay out this much.")] = None,
    up: Annotated[float | None, typer.Option(metavar="METRES", help="jog: wind in this much.")] = None,
    line_out: Annotated[float | None, typer.Option(metavar="METRES", help="zero: line is out, and this much.")] = None,
    measured: Annotated[float | None, typer.Option(metavar="METRES", help="calibrate: line out, by tape.")] = None,
) -> None:
    """Jog, zero, stow or calibrate the winch."""
    _check(action, {"--down": down, "--up": up, "--line-out": line_out, "--measured": measured})

    from boatctl.devices.wiring import checked_rig
    from boatctl.runner.dockside import at_dock

    with at_dock(checked_rig(rig), print) as dock:
        if measured is not None:
            print(f"In {rig}, under winch.drum, set calibration: {dock.calibration(measured):.4f}")
            return
        jobs = {
            Action.STATUS: dock.status,
            Action.JOG: lambda: dock.jog(down or -(up or 0.0)),
            Action.ZERO: lambda: dock.zero(line_out or 0.0),
            Action.STOW: dock.stow,
        }
        state = jobs[action]()
    if state.line_out_m is None:
        print("Line out: unknown. Jog until the sensors are at the waterline, then run `boatctl winch zero`.")
    else:
        print(f"Line out: {state.line_out_m:.2f} m{'' if state.line_out_m else ' (stowed)'}")
    if state.fault and action is Action.JOG:
        raise DeviceError(f"The winch stopped short: {state.fault}.")


def _check(action: Action, lengths_m: dict[str, float | None]) -> None:
    given = {name: length_m for name, length_m in lengths_m.items() if length_m is not None}
    for name, length_m in given.items():
        if _ACTION_OF[name] is not action:
            raise InputError(f"{name} goes with `boatctl winch {_ACTION_OF[name]}`.")
        if not 0 <= length_m < math.inf or (length_m == 0 and action is not Action.ZERO):
            raise InputError(f"{name} is {length_m:g}. It must be a length in metres, above zero.")
    if action is Action.JOG and len(given) != 1:
        raise InputError("Say which way to jog and how far: either --down METRES or --up METRES.")
    if action is Action.CALIBRATE and not given:
        raise InputError(_CALIBRATING)
