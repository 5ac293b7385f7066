"""`boatctl report`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from boatctl.cli._options import load_run
from boatctl.cli._signals import working


class Source(StrEnum):
    PLANNER = "planner"
    MODEL = "model"


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.")],
    estimate: Annotated[
        Source | None,
        typer.Option(
            help="The map is the model's unless this is `planner`, for the outline that the planner draws itself. "
            "With `model`, the results go in DIR/model and the run's own are left alone."
        ),
    ] = None,
) -> None:
    """Rebuild a run's report and data files from its journal."""
    with working("making the results"):
        from boatctl.results.folder import MODEL_FOLDER, REPORT_NAME, write_results
        from boatctl.results.wording import headline

        summary = write_results(folder, load_run(folder), estimate=estimate.value if estimate else None).summary
    print(f"{'SIMULATED. ' if summary.simulated else ''}{headline(summary)}")
    print(f"Report: {(folder / MODEL_FOLDER if estimate is Source.MODEL else folder) / REPORT_NAME}")
