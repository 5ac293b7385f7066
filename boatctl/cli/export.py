"""`boatctl export`."""

from pathlib import Path
from typing import Annotated

import typer

from boatctl.cli._options import load_run
from boatctl.cli._signals import working


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.")],
    format_name: Annotated[
        str | None,
        typer.Option(
            "--format",
            "-f",
            metavar="FORMAT",
            help="csv, geojson, kml, gpkg, netcdf, wqx, rlakeanalyzer, chart for the bed's depths, or plan for "
            "QGroundControl. By default, the suffix of --out.",
        ),
    ] = None,
    out: Annotated[
        str | None,
        typer.Option("--out", "-o", metavar="PATH", help="The file to write, or a folder for it. By default, in DIR."),
    ] = None,
) -> None:
    """Write a run in the format of another program."""
    with working("exporting"):
        from boatctl.results.exports import export
        from boatctl.results.run_results import RunResults

        paths, notes = export(RunResults(folder, load_run(folder)), format_name, out)
    for note in notes:
        print(f"Note: {note}")
    for path in paths:
        print(f"Wrote {path}")
