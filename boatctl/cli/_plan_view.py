"""How `plan` looks at the terminal."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from pydantic import JsonValue
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress

from boatctl.app.forecast import Range
from boatctl.app.plan import Plan, parameters
from boatctl.cli._findings import print_findings
from boatctl.results import units

_TITLE = "Rehearsing on simulated lakes"


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """On standard error: a bar, or a line for each quarter when piped."""
    console = Console(stderr=True)
    if not console.is_terminal:

        def say(done: int, total: int) -> None:
            if 4 * done // total > 4 * (done - 1) // total:
                print(f"{_TITLE}: {done} of {total}", file=sys.stderr, flush=True)

        yield say
        return
    with Progress(_TITLE, BarColumn(), MofNCompleteColumn(), console=console, transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def print_plan(plan: Plan, map_path: Path | None) -> None:
    forecast = plan.forecast
    print_findings(plan.method.site, plan.notes, plan.warnings, _settings(parameters(plan.method)))
    rows: list[tuple[str, Range, Callable[[float], str]]] = [
        ("Casts", forecast.casts, "{:,.0f}".format),
        ("Distance", forecast.distance_m, units.distance),
        ("Time", forecast.duration_s, units.duration),
        ("Energy", forecast.energy_wh, _energy),
        ("Zone error", forecast.zone_error, "{:.2f}".format),
    ]
    _print_table(
        [f"Over {units.count(forecast.runs, 'simulated lake')}", "median", "10-90 %"],
        [[name, show(found.median), f"{show(found.p10)} to {show(found.p90)}"] for name, found, show in rows],
    )
    if plan.rivals:
        _print_table(
            [f"Medians over {plan.rivals[0].forecast.runs}", "time", "casts", "distance", "energy", "zone error"],
            [
                [
                    f"{rank}. {rival.name} "
                    + _settings({k: v for k, v in rival.method.choices.items() if k in ("m", "penalty")}, "({})"),
                    units.duration(rival.forecast.duration_s.median),
                    f"{rival.forecast.casts.median:,.0f}",
                    units.distance(rival.forecast.distance_m.median),
                    _energy(rival.forecast.energy_wh.median),
                    f"{rival.forecast.zone_error.median:.2f}",
                ]
                for rank, rival in enumerate(plan.rivals, start=1)
            ],
        )
    if map_path:
        print(f"\nMap: {map_path}")


def _energy(wh: float) -> str:
    return f"{units.figure(wh)} Wh"


def _settings(settings: dict[str, JsonValue], form: str = "{}") -> str:
    """As a mission would write them."""
    words = [f"{key}: {f'{v:g}' if isinstance(v, float) else str(v).lower()}" for key, v in settings.items()]
    return form.format(", ".join(words)) if words else ""


def _print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    print()
    for first, *rest in (header, *rows):
        print(
            first.ljust(widths[0]),
            *(cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True)),
            sep="   ",
        )
