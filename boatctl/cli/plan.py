"""`boatctl plan`."""

from pathlib import Path
from typing import Annotated

import typer

from boatctl.cli import _options
from boatctl.cli._signals import working


def command(
    mission: _options.Mission,
    rig: Annotated[Path | None, typer.Option(metavar="FILE", help="The hardware. Default: the bundled rig.")] = None,
    compare: Annotated[bool, typer.Option("--compare", help="Rank all methods for this lake and boat.")] = False,
    runs: Annotated[
        int | None,
        typer.Option(min=1, max=10_000, metavar="N", help="Simulated lakes. Default: 40, or 10 for planner: adaptive."),
    ] = None,
    map_path: Annotated[
        Path | None,
        typer.Option("--map", "-o", metavar="FILE", help="PNG, SVG or PDF. Default: MISSION-plan.png, here."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
) -> None:
    """Map the survey, and forecast its time and energy."""
    import json
    import os

    from boatctl.cli._views import print_plan
    from boatctl.files import WriteError
    from boatctl.forecast.plan import check_map_path, make_plan, write_map

    target = map_path or Path(f"{mission.stem}-plan.png")
    check_map_path(target)
    site, hardware, _ = _options.load_inputs(mission, rig, None)
    runs = runs or (10 if site.mission.survey.planner == "adaptive" else 40)  # its surveys take far longer
    workers, counts = min(os.cpu_count() or 1, 32), [(0, runs)]
    with working(lambda: "surveying simulated lakes, {} of {} done".format(*counts[-1])):
        plan = make_plan(
            site, hardware, runs=runs, compare=compare, workers=workers, progress=lambda *n: counts.append(n)
        )
    written: Path | None = target
    try:
        write_map(plan.method, target)
    except WriteError as error:
        if map_path:
            raise
        plan.warnings.append(f"{error} Give --map to put the map elsewhere.")
        written = None
    if as_json:
        print(json.dumps(plan.to_json() | {"map": written and str(written)}, indent=2))
    else:
        print_plan(plan, written)
