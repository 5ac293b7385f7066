"""`boatctl report`."""

from pathlib import Path
from typing import Annotated

import typer


def command(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.")]) -> None:
    """Rebuild a run's report and data files from its journal."""
    from boatctl.results import write_results
    from boatctl.results.folder import REPORT_NAME
    from boatctl.results.wording import headline

    summary = write_results(folder)
    print(f"{'SIMULATED. ' if summary.simulated else ''}{headline(summary)}")
    print(f"Report: {folder / REPORT_NAME}")
