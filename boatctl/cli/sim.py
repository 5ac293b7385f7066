"""`boatctl sim`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from boatctl.cli import _options

if TYPE_CHECKING:
    from boatctl.config.rig import Rig


def command(
    mission: _options.Mission,
    write_rig: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to write a rig file that reaches them.", show_default=False)
    ],
    rig: Annotated[Path | None, typer.Option(metavar="FILE", help="What to emulate. Default: the bundled rig.")] = None,
    scenario: _options.Scenario = None,
    speedup: Annotated[float, typer.Option(metavar="X", help="Times real time, at most.")] = 1.0,
    autopilot: Annotated[
        str | None, typer.Option(metavar="URL", help="An ArduPilot SITL to be the boat. It sets the pace.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="MAVLink's TCP port; 0 is any.")] = 0,
    seed: _options.Seed = 0,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Gets simulation.json on exit.")] = None,
) -> None:
    """Serve simulated devices on loopback, to rehearse a field day."""
    _options.check_speedup(speedup)

    from boatctl.cli._signals import stop_on_signals
    from boatctl.cli._terminal import quoted
    from boatctl.simulator.server import serve

    def ready(reaching: "Rig") -> None:
        print(
            "Simulated devices are ready. In another terminal:",
            f"  boatctl run {quoted(mission)} --rig {quoted(write_rig)}",
            f"QGroundControl or MAVProxy can watch at {reaching.boat.connection}. Ctrl-C ends the simulator.",
            sep="\n",
            flush=True,
        )

    stopped: list[bool] = []
    with stop_on_signals(lambda: stopped.append(True)):
        serve(
            *_options.load_inputs(mission, rig, scenario),
            write_rig,
            seed=seed,
            speedup=speedup,
            port=port,
            autopilot=autopilot,
            out=out,
            ready=ready,
            stop=lambda: bool(stopped),
        )
