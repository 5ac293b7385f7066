"""`boatctl season`."""

import glob
from pathlib import Path
from typing import Annotated

import typer

from boatctl import units
from boatctl.cli._options import load_run
from boatctl.cli._signals import working
from boatctl.errors import InputError


def command(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Folders from `run` or `map`, or a folder that holds them.")
    ],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="Where to write.")] = Path("season"),
    threshold: Annotated[
        float | None, typer.Option(metavar="MG_L", help="Hypoxic below this. Default: the first run's threshold.")
    ] = None,
    anoxic: Annotated[float, typer.Option(metavar="MG_L", help="Anoxic below this.")] = 1.0,
    below: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="Top of the deep water, for oxygen demand. Default: by temperature."),
    ] = None,
) -> None:
    """Put several surveys of one lake together."""
    for name, value, most in (("--threshold", threshold, 15), ("--anoxic", anoxic, 15), ("--below", below, 2000)):
        if value is not None and not 0 < value <= most:
            raise InputError(f"{name} is {value:g}, and must be above 0 and at most {most}.")
    reading = ["reading the runs"]
    with working(lambda: reading[0]):
        from boatctl.results.run_results import RunResults
        from boatctl.results.season import Season
        from boatctl.results.season_page import PAGE_NAME, write_season

        def read(folder: Path) -> RunResults:
            reading[0] = f"mapping {folder}"
            return RunResults(folder, load_run(folder))

        season = Season(map(read, _run_folders(folders, out)), threshold, anoxic, below)
        reading[0] = "drawing the season"
        write_season(season, out)

    first, last = (f"{survey.time:%Y-%m-%d}" for survey in (season.surveys[0], season.surveys[-1]))
    print(f"{'SIMULATED. ' * season.simulated}{units.count(len(season.surveys), 'survey')}, from {first} to {last}.")
    for name, figure, unit in (
        (f"Hypoxic factor, under {season.threshold_mg_l:g} mg/L", season.hypoxic_factor_days, "days"),
        (f"Anoxic factor, under {anoxic:g} mg/L", season.anoxic_factor_days, "days"),
        ("Oxygen demand", season.oxygen_demand_g_m2_day, "g/m²/day"),
    ):
        if figure.value is None or figure.interval is None:
            print(f"{name}: not known. {figure.note}")
        else:
            low, high = map(units.figure, figure.interval)
            print(f"{name}: {units.figure(figure.value)} {unit} (90% interval {low} to {high}).")
    for note in season.notes:
        print(f"Note: {note}")
    print(f"Report: {out / PAGE_NAME}")


def _run_folders(given: list[Path], out: Path) -> list[Path]:
    """Each run once. `runs/*` may take in the season's own folder, and Windows leaves the star to us."""
    from boatctl.journal.file import JOURNAL_NAME

    found: dict[Path, Path] = {}
    for pattern in given:
        matches = [] if pattern.exists() else sorted(map(Path, glob.glob(str(pattern))))  # noqa: PTH207
        for folder in matches or [pattern]:
            if (folder / JOURNAL_NAME).exists():
                runs = [folder]
            else:
                runs = sorted(journal.parent for journal in folder.glob(f"*/{JOURNAL_NAME}"))
                runs = runs or [folder] * (folder.resolve() != out.resolve())
            found |= {run.resolve(): run for run in runs}
    return list(found.values())
