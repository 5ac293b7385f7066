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
        Source,
        typer.Option(
            help="Whose map: that of the planner that ran, or the model's, with probabilities and "
            "intervals. The model's results go in DIR/model."
        ),
    ] = Source.PLANNER,
) -> None:
    """Rebuild a run's report and data files from its journal."""
    with working("making the results"):
        from boatctl.results.folder import MODEL_FOLDER, REPORT_NAME, write_results
        from boatctl.results.wording import headline

        modelled = estimate is Source.MODEL
        summary = write_results(folder, load_run(folder), modelled=modelled).summary
    print(f"{'SIMULATED. ' if summary.simulated else ''}{headline(summary)}")
    print(f"Report: {(folder / MODEL_FOLDER if modelled else folder) / REPORT_NAME}")
