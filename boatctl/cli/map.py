"""`boatctl map`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from boatctl.cli import _options
from boatctl.cli._signals import working
from boatctl.errors import InputError

if TYPE_CHECKING:
    from boatctl.config.mission import Mission
    from boatctl.readers.stations import Places
    from boatctl.readers.surveys import MeasuredSurvey
    from boatctl.runner.existing_casts import CastsInLake

_MOST_FOLDERS = 1000


def _pairs(metavar: str, text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar=metavar, help=f"{text} May be repeated.")
    return option


def command(
    mission: _options.Mission,
    casts: Annotated[
        list[Path], typer.Argument(metavar="CASTS...", help="CSV files, workbooks, or a sonde's own exports.")
    ],
    out: _options.Out = None,
    at: Annotated[
        Path | None,
        typer.Option(metavar="POINTS", help="Also write at.csv: the probability of hypoxia at these lon,lat."),
    ] = None,
    survey: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which survey: its name, its date, or FIRST..LAST dates.")
    ] = None,
    each: Annotated[bool, typer.Option("--each", help="Map every survey, each in a folder within --out.")] = False,
    below: Annotated[
        list[float] | None,
        typer.Option(metavar="MG_L", help="The threshold of hypoxia. Further ones are tabled in the report."),
    ] = None,
    stations: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of station,lat,lon, for casts with no position.")
    ] = None,
    position: Annotated[
        str | None, typer.Option(metavar="LAT,LON", help="Where the casts were made, if all at one station.")
    ] = None,
    select: Annotated[list[str] | None, _pairs("COLUMN=VALUE", "Read only the rows with this value.")] = None,
    column: Annotated[list[str] | None, _pairs("ROLE=NAME", "Name a column, as in oxygen=DO2.")] = None,
    unit: Annotated[list[str] | None, _pairs("ROLE=UNIT", "Give a unit that the file omits, as in depth=ft.")] = None,
    altitude: Annotated[
        float | None,
        typer.Option(min=-500, max=7000, metavar="M", help="The lake's altitude, to convert percent of saturation."),
    ] = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="How to read a date such as 3/4/2026.")
    ] = None,
) -> None:
    """Make a map and a report from casts that were already taken."""
    with working("reading the casts"):
        from boatctl.authoring.template import parse_position
        from boatctl.cli._views import print_findings
        from boatctl.readers.cast_columns import MAP_OPTIONS, CastSettings
        from boatctl.readers.stations import read_places
        from boatctl.readers.surveys import choose_survey, find_surveys
        from boatctl.runner.existing_casts import check_survey, gather_casts

        if each and survey is not None:
            raise InputError("Give --survey or --each, not both.")
        plan = _load_mission(mission, below or [])
        given = (_mapping("--column", column), _mapping("--unit", unit), _mapping("--select", select))
        altitude_m = plan.lake.surface_elevation_m if altitude is None else altitude
        settings = CastSettings(*given, altitude_m, date_order, plan.lake.crs, MAP_OPTIONS)
        found = gather_casts(plan, casts, settings, stations, parse_position(position) if position else None)
        notes = [*found.site.file_notes, *found.notes]
        points = read_places(at, plan.lake.crs, found.site.lake.frame.origin, notes) if at else None
        surveys = find_surveys(found.casts)
        chosen = surveys if each else [choose_survey(surveys, survey)]
        for one in chosen:
            check_survey(one)
        folders = _folders(plan.name, out, chosen, each)
    print_findings(found.site, notes, (), chart.understood if (chart := found.site.chart) else "", *found.understood)
    for one, folder in zip(chosen, folders, strict=True):
        _map_survey(folder, found, one, points)


def _load_mission(path: Path, thresholds_mg_l: list[float]) -> "Mission":
    from boatctl.config.load import load_mission

    mission = load_mission(path, defaults={"launch": {"lat": 0, "lon": 0}})
    if not all(0 < threshold <= 15 for threshold in thresholds_mg_l) or len(thresholds_mg_l) > 8:
        raise InputError("--below takes up to 8 thresholds, each above 0 and at most 15 mg/L.")
    if thresholds_mg_l:
        hypoxia = mission.hypoxia.model_copy(update={"below_mg_l": thresholds_mg_l[0]})
        tabled = {"thresholds_mg_l": sorted(set(thresholds_mg_l))} if len(thresholds_mg_l) > 1 else {}
        mission = mission.model_copy(update={"hypoxia": hypoxia, "report": mission.report.model_copy(update=tabled)})
    return mission


def _mapping(option: str, pairs: list[str] | None) -> dict[str, str]:
    split = [pair.partition("=") for pair in pairs or ()]
    if wrong := [name for name, _, value in split if not name.strip() or not value.strip()]:
        raise InputError(f"{option} {wrong[0]}: expected a name, an equals sign and a value.")
    return {name.strip(): value.strip() for name, _, value in split}


def _folders(name: str, out: Path | None, surveys: "list[MeasuredSurvey]", each: bool) -> list[Path]:
    """Return a free folder for each survey, before anything is written."""
    from boatctl.journal.file import holds_run
    from boatctl.runner.session import free_folder

    if len(surveys) > _MOST_FOLDERS:
        raise InputError(f"--each would write {len(surveys):,} folders. Pick fewer surveys with --select.")
    root, names = out or free_folder(name, None), dict[str, str]()
    for number, survey in enumerate(surveys, 1):
        slug = "-".join(re.findall(r"\w+", survey.name))[:60]
        slug = slug if slug and slug.casefold() not in names else f"{slug}_{number}"
        names[slug.casefold()] = slug
    folders = [root / slug for slug in names.values()] if each else [root]
    if taken := next(filter(holds_run, folders), None):
        raise InputError(f"{taken} already holds a run, or a casts.csv. Choose another folder with --out.")
    return folders


def _map_survey(folder: Path, found: "CastsInLake", survey: "MeasuredSurvey", points: "Places | None") -> None:
    from boatctl.cli._views import print_lines
    from boatctl.files import replacing
    from boatctl.results.folder import REPORT_NAME, write_results
    from boatctl.results.predictions import PREDICTIONS_NAME, write_predictions
    from boatctl.results.wording import headline
    from boatctl.runner.existing_casts import is_at_lake, write_journal

    with working("making the map"):
        run_state, notes = write_journal(folder, found, survey)
        results = write_results(folder, run_state)
        written = [f"Report: {folder / REPORT_NAME}"]
        if points is not None:
            in_lake = is_at_lake(found.site, found.site.lake.frame.to_local_array(points.lon_lat))
            with replacing(folder / PREDICTIONS_NAME) as draft:
                blank = write_predictions(draft, results, points, in_lake)
            reason = "no model could be fitted" if results.model is None else "they are not in the lake"
            notes += [f"{blank:,} of the points have no probability: {reason}."] if blank else []
            written.append(f"Probabilities: {folder / PREDICTIONS_NAME}")
    print_lines([f"Survey {survey}.", *(f"Note: {note}" for note in notes), headline(results.summary), *written])
