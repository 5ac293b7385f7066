"""Carrying on an interrupted run, of whichever kind it was."""

import contextlib
from pathlib import Path

from boatctl.config.rig import Rig
from boatctl.results import Summary, write_results
from boatctl.runner.history import History
from boatctl.runner.journal import Journal, read_journal
from boatctl.runner.outing import Operator


def resume(folder: Path, operator: Operator, *, rig: Rig | None = None, speedup: float | None = None) -> Summary:
    """A run that is complete moves nothing, and only gets its results written again."""
    next(read_journal(folder))  # names the cause, and leaves no lock file, if this is no run
    with contextlib.closing(Journal(folder, resume=True)) as journal:
        history = History.load(folder)
        if history.end is not None and history.end.status == "complete":
            return write_results(folder, history)
        if history.start.scenario is not None:
            from boatctl.app.dry_run import resume_dry_run

            return resume_dry_run(journal, history, rig, operator, speedup)
        from boatctl.app.field_run import resume_field_run

        return resume_field_run(journal, history, rig, operator)
