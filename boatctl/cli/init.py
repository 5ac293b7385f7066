"""`boatctl init`."""

from pathlib import Path
from typing import Annotated

import typer

from boatctl.cli._signals import working


def command(
    outline: Annotated[
        Path,
        typer.Argument(metavar="OUTLINE", help="GeoJSON, KML, KMZ, shapefile, GeoPackage, GPX, a fence file or CSV."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The mission to write.")] = Path(
        "mission.yaml"
    ),
    feature: Annotated[
        str | None, typer.Option(metavar="NAME_OR_NUMBER", help="Which lake or layer, if the file has several.")
    ] = None,
    launch: Annotated[
        str | None, typer.Option(metavar="LAT,LON", help="Where the boat starts. Default: a spot on the shore.")
    ] = None,
    crs: Annotated[
        str | None, typer.Option(metavar="EPSG:N", help="The coordinate system, if the file states none.")
    ] = None,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Depths of the bed. Even a rough chart shortens a survey.")
    ] = None,
    planner: Annotated[
        str | None, typer.Option(metavar="NAME", help="adaptive (the default), strips, grid or remote.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the mission if it exists.")] = False,
) -> None:
    """Write a mission for the lake in an outline file."""
    with working("reading the outline"):
        from boatctl.authoring.template import parse_planner, parse_position, write_mission
        from boatctl.cli._views import print_findings

        position = parse_position(launch) if launch else None
        chosen = None if planner is None else parse_planner(planner)
        site = write_mission(
            outline,
            output,
            feature=feature,
            launch=position,
            crs=crs,
            chart_path=chart,
            planner=chosen,
            overwrite=force,
        )
    print_findings(site, site.notes)
    shown = f'"{output}"' if " " in str(output) else output
    print(f"Wrote {output}. For a dry run: boatctl run {shown} --sim")
