"""`boatctl stow`."""

import contextlib
import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from boatctl.errors import InputError

if TYPE_CHECKING:
    from boatctl.results.run_results import Summary
    from boatctl.runner.start_up import Operator

_DYING_S = 15.0
"""Windows ends a process within five seconds of closing its terminal, and until then that process has the run."""


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.", show_default=False)],
) -> None:
    """Raise the sonde of a run that was cut off, without asking. The boat gets no command."""
    from boatctl.cli._terminal import survey
    from boatctl.journal.file import Journal, read_start
    from boatctl.journal.state import RunState

    start = read_start(folder)
    if start.scenario is not None or start.crew:
        print("This run has no winch that boatctl drives, so there is nothing to stow.")
        return
    deadline_s = time.monotonic() + _DYING_S
    while time.monotonic() < deadline_s:
        with contextlib.suppress(InputError):
            Journal(folder, resume=True).close()
            break
        time.sleep(0.5)
    # A run that ended with the sonde down has called for a person, who may have their hands on the line by now.
    if (end := RunState.load(folder).end) is not None:
        print(f"The run was not cut off, so nothing was moved. It ended with: {end.reason}")
        return
    status = survey(partial(_stow, folder), folder, yes=True).exit_status
    raise typer.Exit(0 if status == 3 else status)


def _stow(folder: Path, operator: "Operator") -> "Summary":
    from boatctl.cli._options import load_run
    from boatctl.journal.file import Journal
    from boatctl.runner.field_run import resume_field_run

    operator.stow_only = True
    with contextlib.closing(Journal(folder, resume=True)) as journal:
        return resume_field_run(journal, load_run(folder), None, operator)
