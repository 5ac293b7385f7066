"""season.html and its figures."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import matplotlib.dates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from boatctl.errors import InputError
from boatctl.files import WriteError, replacing
from boatctl.lake import Array
from boatctl.results import figures, pages
from boatctl.results.basemap import FONT_PT, GREY, INK, SHORE, VERMILION, WATER, WIDTH_IN, fill
from boatctl.results.figures import UNSURVEYED_STYLE, ZONE_STYLE, mark_simulated, shade_oxygen
from boatctl.results.monitoring import ExtentBelow, Interval
from boatctl.results.season import LONG_GAP_DAYS, Season, SeasonSurvey

PAGE_NAME = "season.html"
_ANOXIC = "#8c3a00"
_MOST_MAPS = 24
_LONE_DAYS = 3.0  # the width at which a survey with no neighbour is drawn


def write_season(season: Season, folder: Path) -> None:
    texts = {"season.json": season.to_json(), PAGE_NAME: _render(season)}
    try:
        for name, text in texts.items():
            with replacing(folder / name) as draft:
                folder.mkdir(parents=True, exist_ok=True)
                draft.write_text(text, encoding="utf-8")
    except WriteError as error:
        raise InputError(f"{error} Or give another place with --out.") from None


def _render(season: Season) -> str:
    profiled = any(len(survey.do_mg_l) > 1 for survey in season.surveys)
    return pages.render(
        PAGE_NAME,
        season=season,
        mission=season.surveys[-1].site.mission,
        largest=max(season.surveys, key=lambda survey: survey.hypoxic.area_m2),
        most_maps=_MOST_MAPS,
        maps_svg=figures.as_svg("maps", partial(small_maps, season)),
        trend_svg=figures.as_svg("trend", partial(extent_over_time, season)),
        oxygen_svg=figures.as_svg("oxygen", partial(oxygen_by_date, season)) if profiled else None,
    )


def small_maps(season: Season) -> Figure:
    picked = np.unique(np.linspace(0, len(season.surveys) - 1, _MOST_MAPS).round().astype(int))
    surveys = [season.surveys[index] for index in picked]
    west, south, east, north = surveys[0].site.lake.water.bounds
    shape = float(np.clip((north - south) / (east - west), 0.35, 2.0))
    columns = int(np.clip(round(math.sqrt(1.8 * len(surveys) * shape)), min(len(surveys), 2), min(len(surveys), 6)))
    rows = math.ceil(len(surveys) / columns)
    figure = Figure(figsize=(WIDTH_IN, rows * (min(WIDTH_IN / columns * shape, 3.0) + 0.3)))
    spacing = {"left": 0, "right": 1, "bottom": 0, "top": 0.95, "wspace": 0.04, "hspace": 0.28}
    grid = figure.subplots(rows, columns, squeeze=False, gridspec_kw=spacing)
    for axes in grid.flat:
        axes.set_axis_off()
    for axes, survey in zip(grid.flat, surveys, strict=False):
        _draw_small_map(axes, survey, season)
    key = [
        Patch(**ZONE_STYLE, label=f"Under {season.threshold_mg_l:g} mg/L"),
        Patch(color=_ANOXIC, alpha=0.6, label=f"Under {season.anoxic_mg_l:g} mg/L"),
        Line2D([], [], color=INK, marker=".", markersize=3, linestyle="", label="Cast"),
    ]
    if any(survey.hypoxic.unsurveyed.area for survey in surveys):
        key.append(Patch(**UNSURVEYED_STYLE, label="Not surveyed"))
    figure.legend(handles=key, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False)
    return figure


def _draw_small_map(axes: Axes, survey: SeasonSurvey, season: Season) -> None:
    water = survey.site.lake.water
    west, south, east, north = water.buffer(0.01 * water.envelope.length / 4).bounds
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal")
    fill(axes, water, facecolor=WATER, edgecolor=SHORE, linewidth=0.5)
    fill(axes, survey.hypoxic.unsurveyed, **UNSURVEYED_STYLE)
    fill(axes, survey.hypoxic.zone, **ZONE_STYLE, linewidth=0.4)
    fill(axes, survey.anoxic.zone, facecolor=(_ANOXIC, 0.6), edgecolor="none", zorder=4)
    axes.plot(*survey.casts_xy.T, ".", color=INK, markersize=2, zorder=5)
    year = " %Y" if season.surveys[0].time.year != season.surveys[-1].time.year else ""
    title = f"{survey.time.day} {survey.time.strftime(f'%b{year}')}{', SIMULATED' * survey.simulated}"
    axes.set_title(title, fontsize=FONT_PT, pad=2)


def extent_over_time(season: Season) -> Figure:
    figure = Figure(figsize=(WIDTH_IN, 3.9))
    area, volume = figure.subplots(2, 1, sharex=True, gridspec_kw={"left": 0.08, "right": 1, "hspace": 0.12})
    lake_m2 = season.surveys[0].site.lake.water.area
    unit_m2, area_unit = (1e4, "ha") if lake_m2 < 1e7 else (1e6, "km²")
    most_m3 = max(survey.hypoxic.volume_m3 or 0 for survey in season.surveys)
    unit_m3, volume_unit = (
        (1e3, "1,000 m³") if most_m3 < 1e6 else (1e6, "million m³") if most_m3 < 1e9 else (1e9, "km³")
    )
    _draw_extents(area, season, lambda extent: (extent.area_m2, extent.area_interval_m2), unit_m2)
    _draw_extents(volume, season, lambda extent: (extent.volume_m3, extent.volume_interval_m3), unit_m3)
    area.set_ylabel(f"Area of bed ({area_unit})")
    volume.set_ylabel(f"Volume ({volume_unit})")
    area.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    _date_axis(volume, season)
    if season.simulated:
        mark_simulated(area)
    return figure


def _draw_extents(
    axes: Axes, season: Season, of: Callable[[ExtentBelow], tuple[float | None, Interval | None]], unit: float
) -> None:
    series = (
        ([survey.hypoxic for survey in season.surveys], VERMILION, "o"),
        ([survey.anoxic for survey in season.surveys], _ANOXIC, "s"),
    )
    dates = _dates(season)
    for (extents, colour, marker), nudge in zip(series, (-1, 1), strict=True):
        rows = [(value, *(interval or (None, None))) for value, interval in map(of, extents)]
        values, low, high = np.array(rows, dtype=float).T / unit
        at = dates + nudge * 0.002 * max(np.ptp(dates), _LONE_DAYS)  # so that neither's bars hide the other's
        for number, stretch in enumerate(_stretches(dates)):
            label = None if number else f"Under {extents[0].threshold_mg_l:g} mg/L"
            axes.plot(at[stretch], values[stretch], marker=marker, color=colour, markersize=3, lw=0.9, label=label)
        axes.vlines(at, low, high, color=colour, linewidth=0.7, alpha=0.7)
    axes.set_ylim(bottom=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid()


def oxygen_by_date(season: Season) -> Figure:
    figure = Figure(figsize=(WIDTH_IN, 3.0))
    axes = figure.add_axes((0.07, 0.12, 0.93, 0.82))
    profiled = [index for index, survey in enumerate(season.surveys) if len(survey.do_mg_l) > 1]
    dates, profiles = _dates(season)[profiled], [season.surveys[index].do_mg_l for index in profiled]
    depth_m = max((survey.depth_m for survey in season.surveys), key=len)
    table = np.array([np.pad(values, (0, len(depth_m) - len(values)), constant_values=np.nan) for values in profiles])
    across, columns = [], []
    for stretch in _stretches(dates):
        # A little width at each end shows a lone survey, and a blank column parts one stretch from the next.
        margin = _LONE_DAYS / 2 if np.ptp(dates[stretch]) < 1 else 1e-3
        first, last = dates[stretch[0]] - margin, dates[stretch[-1]] + margin
        across += [first, *dates[stretch], last, last + 1e-3]
        columns += [table[stretch[0]], *table[stretch], table[stretch[-1]], np.full(len(depth_m), np.nan)]
    shade_oxygen(axes, np.array(across), depth_m, np.array(columns).T, season.threshold_mg_l)
    axes.plot(dates, np.zeros(len(dates)), "|", color=INK, mew=0.6, clip_on=False, zorder=4)
    if season.oxygen_demand_g_m2_day.value is not None:
        axes.axhline(season.hypolimnion_top_m, color=GREY, linewidth=0.6, linestyle=(0, (4, 3)))
    axes.set_ylim(depth_m[-1], 0)
    _date_axis(axes, season)
    if season.simulated:
        mark_simulated(axes, 0.0)
    return figure


def _dates(season: Season) -> Array:
    """In matplotlib's days, by the clock at the lake."""
    return np.asarray(matplotlib.dates.date2num([survey.time.replace(tzinfo=None) for survey in season.surveys]))  # type: ignore[no-untyped-call]


def _stretches(dates: Array) -> list[list[int]]:
    """The surveys' numbers, parted at each long gap."""
    parts = np.split(np.arange(len(dates)), 1 + np.flatnonzero(np.diff(dates) > LONG_GAP_DAYS))
    return [part.tolist() for part in parts]


def _date_axis(axes: Axes, season: Season) -> None:
    dates = _dates(season)
    margin = max(0.015 * np.ptp(dates), _LONE_DAYS / 2)
    axes.set_xlim(dates[0] - margin, dates[-1] + margin)
    locator = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
