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
        typer.Option(min=1, max=10_000, metavar="N", help="Simulated lakes. Default: 20, or 10 for planner: adaptive."),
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

    from boatctl.cli._plan_view import print_plan
    from boatctl.files import WriteError
    from boatctl.forecast.ensemble import Method
    from boatctl.forecast.plan import check_map_path, make_plan, write_map

    target = map_path or Path(f"{mission.stem}-plan.png")
    check_map_path(target)
    site, hardware, _ = _options.load_inputs(mission, rig, None)
    runs = runs or (10 if site.mission.survey.planner == "adaptive" else 20)  # its surveys take far longer
    method, counts, failures = Method.of(site), [(0, runs)], []

    def progress(done: int, total: int) -> None:
        counts.append((done, total))
        if done == 1:  # the map is drawn while the other processes work
            try:
                write_map(method, target)
            except WriteError as error:
                if map_path:
                    raise
                failures.append(f"{error} Give --map to put the map elsewhere.")

    with working(lambda: "surveying simulated lakes, {} of {} done".format(*counts[-1])):
        workers = min(os.cpu_count() or 1, 32)
        plan = make_plan(method, hardware, runs=runs, compare=compare, workers=workers, progress=progress)
    plan.warnings.extend(failures)
    written = None if failures else target
    if as_json:
        print(json.dumps(plan.to_json() | {"map": written and str(written)}, indent=2))
    else:
        print_plan(plan, written)
