"""How a forecast looks at the terminal."""

from collections.abc import Callable, Sequence
from pathlib import Path

from pydantic import JsonValue

from boatctl import units
from boatctl.cli._views import print_findings
from boatctl.forecast.ensemble import Range
from boatctl.forecast.plan import Plan, parameters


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
