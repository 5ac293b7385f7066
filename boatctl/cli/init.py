"""`boatctl init`."""

from pathlib import Path
from typing import Annotated

import typer

from boatctl.cli._signals import working
from boatctl.errors import InputError

_RIG_NAME = "rig.yaml"
_RIG_ADVICE = "Put in your own ports, line and battery: `boatctl ports` lists the serial ports."


def command(
    outline: Annotated[
        Path | None,
        typer.Argument(metavar="[OUTLINE]", help="A GIS file of the shore or of depth contours, a fence file or CSV."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="What to write. Default: mission.yaml, or rig.yaml."),
    ] = None,
    feature: Annotated[
        str | None, typer.Option(metavar="NAME_OR_NUMBER", help="Which lake, by name, layer, number or any attribute.")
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
    depth_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column or attribute of depths, if its name leaves doubt.")
    ] = None,
    depth_unit: Annotated[str | None, typer.Option(metavar="m|ft", help="Their unit, if the file gives none.")] = None,
    planner: Annotated[
        str | None, typer.Option(metavar="NAME", help="adaptive (the default), strips, grid or remote.")
    ] = None,
    rig: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A rig file to edit: blueboat, onboard, low-cost, one-radio, wifi-servo."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a mission for the lake in an outline file, or a rig file."""
    from boatctl.authoring.rig_template import rig_text, write_rig

    if outline is None:
        if rig is None or any(
            option is not None for option in (feature, launch, crs, chart, depth_column, depth_unit, planner)
        ):
            raise InputError("Give the lake's outline file. Or, for only a rig file, give only --rig NAME.")
        rig_path = output or Path(_RIG_NAME)
        write_rig(rig_text(rig, rig_path, overwrite=force), rig_path)
        print(f"Wrote {rig_path}. {_RIG_ADVICE}")
        return

    output = output or Path("mission.yaml")
    rig_path = output.parent / _RIG_NAME
    if rig is not None and rig_path == output:
        raise InputError(f"With an outline, -o names the mission, and the rig goes beside it as {_RIG_NAME}.")
    text = None if rig is None else rig_text(rig, rig_path, overwrite=force)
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
            depth_column=depth_column,
            depth_unit=depth_unit,
            planner=chosen,
            overwrite=force,
        )
    print_findings(site, site.notes, (), site.chart.understood if site.chart else "")
    if text is not None:
        write_rig(text, rig_path)
        print(f"Wrote {rig_path}. {_RIG_ADVICE}")
    if position is None:
        print("The launch is a guess from the outline. Put your real one in the mission before a field day.")
    shown = f'"{output}"' if " " in str(output) else output
    print(f"Wrote {output}. For a dry run: boatctl run {shown} --sim")
