"""`boatctl air-check`."""

import contextlib
from pathlib import Path
from typing import Annotated, Literal

import typer

from boatctl.cli._options import load_run
from boatctl.cli._signals import working
from boatctl.errors import InputError

_BELIEVABLE_PCT = (50, 150)


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.")],
    before: Annotated[
        float | None, typer.Option(metavar="PERCENT", help="The meter's saturation in air before the survey.")
    ] = None,
    after: Annotated[float | None, typer.Option(metavar="PERCENT", help="And after it.")] = None,
) -> None:
    """Add the meter's readings in air to a run, to show its drift."""
    typed: dict[Literal["before", "after"], float | None] = {"before": before, "after": after}
    readings = {when: percent for when, percent in typed.items() if percent is not None}
    if not readings:
        raise InputError("Give the meter's reading in air, in percent of saturation: --before, --after or both.")
    for when, percent in readings.items():
        if not _BELIEVABLE_PCT[0] <= percent <= _BELIEVABLE_PCT[1]:
            raise InputError(f"--{when} is {percent:g}. It is a percentage of saturation, near 100, and not mg/L.")

    with working("making the results"):
        from boatctl.journal.file import Journal, read_start
        from boatctl.journal.records import AirCheck
        from boatctl.results.folder import REPORT_NAME, write_results
        from boatctl.results.sensor_record import drift

        read_start(folder)  # names the cause if this is no run
        with contextlib.closing(Journal(folder, resume=True)) as journal:
            run_state = load_run(folder)
            for when, percent in readings.items():
                record = AirCheck(t_s=run_state.t_s, when=when, saturation_pct=percent, typed=True)
                journal.append(record)
                run_state.apply(record)
            journal.sync()
        write_results(folder, run_state)
    print(f"In air: {drift(run_state).text}\nReport: {folder / REPORT_NAME}")
