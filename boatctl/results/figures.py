"""The report's figures, each as SVG to be set straight into the page."""

import io
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import matplotlib.style
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from boatctl.journal.records import Cast
from boatctl.lake import Array
from boatctl.results.basemap import (
    BLUE,
    FONT_PT,
    GREY,
    INK,
    VERMILION,
    WIDTH_IN,
    add_graticule,
    add_legend,
    base_map,
    fill,
    label_points,
    stroke,
)
from boatctl.results.layers import probability_bands, track_line
from boatctl.results.profiles import CastProfile
from boatctl.results.run_results import RunResults
from boatctl.results.section import OxygenTransect

MOST_PROFILES = 60
MOST_NUMBERED = 250
ZONE_STYLE: dict[str, Any] = {"facecolor": ("#f2a977", 0.8), "edgecolor": VERMILION, "zorder": 3.5}
# Over the zone, which the model draws in unsurveyed water too.
UNSURVEYED_STYLE: dict[str, Any] = {
    "facecolor": ("white", 0.35),
    "edgecolor": GREY,
    "hatch": "///",
    "linewidth": 0.5,
    "zorder": 4.5,
}
_OXYGEN_LEVELS_MG_L = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12)
_OXYGEN_FILLS = (
    "#a84400",
    "#dd7a33",
    "#f5b678",
    "#fbe0b4",
    "#f7f3dc",
    "#dcebf0",
    "#b3d4e8",
    "#82b6da",
    "#5497c7",
    "#2f78b0",
)
_BED_FILL = "#d9d4c5"
_BAND_FILLS = ("#fffbe6", "#fdebb4", "#fbd08c", "#f5ad68", "#ea874b")
# Keyed by a cast's `hypoxic`: colour, marker, its face, and label.
_KINDS = {
    False: (BLUE, "o", "white", "Cast, not hypoxic"),
    True: (VERMILION, "v", "#a84400", "Cast, hypoxic"),
    None: (INK, "x", INK, "Cast, flagged"),
}
_STYLE = {
    "svg.fonttype": "none",
    "font.size": FONT_PT,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "grid.color": "#e6eaed",
    "grid.linewidth": 0.5,
    "hatch.linewidth": 0.7,
}


def report_figures(
    results: RunResults, profiles: Sequence[CastProfile], section: OxygenTransect | None
) -> dict[str, str | None]:
    """Each of the report's figures by name, or None where the run has nothing to show in it."""
    run_state = results.run_state
    wanted: dict[str, tuple[object, Callable[[], Figure]]] = {
        "zone": (True, partial(zone_map, results)),
        "probability": (results.summary.modelled and results.summary.usable_casts, partial(probability_map, results)),
        "section": (section, lambda: section_plot(results, section)),
        "profiles": (profiles or results.summary.usable_casts, partial(profile_plots, results, profiles)),
        "casts": (run_state.casts, partial(cast_map, results, section)),
        "route": (len(run_state.track) > 1, partial(route_map, results)),
    }
    return {name: as_svg(name, draw) if needed else None for name, (needed, draw) in wanted.items()}


def as_svg(name: str, draw: Callable[[], Figure]) -> str:
    """No figure may hold text from a user, so that the result is safe as markup."""
    stream = io.StringIO()
    # The salt keeps ids apart between figures on one page, and the same from one rebuild to the next.
    with matplotlib.style.context(["default", {**_STYLE, "svg.hashsalt": name}]):
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure = draw()
        figure.set_dpi(72)
        # Measured here, since asking savefig for a tight box would draw the figure twice.
        box = figure.get_tightbbox(RendererSVG(1, 1, io.StringIO())).padded(0.01)  # type: ignore[no-untyped-call]
        figure.savefig(stream, format="svg", bbox_inches=box, metadata=blank)
    svg = stream.getvalue()
    return re.sub(r' xmlns(:\w+)?="[^"]*"|(?<=<g) id="[^"]*"', "", svg[svg.index("<svg") :])


def zone_map(results: RunResults) -> Figure:
    axes = base_map(results.site, afloat=False)
    fill(axes, results.estimate.unsurveyed, **UNSURVEYED_STYLE, label="Not surveyed")
    label = "Hypoxic zone so far" if results.summary.partial else "Hypoxic zone"
    fill(axes, results.estimate.zone, **ZONE_STYLE, linewidth=1, label=label)
    return _with_casts(axes, results)


def probability_map(results: RunResults) -> Figure:
    # Depths are left out, as their shading would compete with the bands.
    axes = base_map(replace(results.site, chart=None), afloat=False)
    for (low, high, water), colour in zip(probability_bands(results)[1:], _BAND_FILLS, strict=True):
        label = f"{100 * low:.0f} to {high:.0%}" if high < 1 else f"Over {low:.0%}"
        fill(axes, water, facecolor=colour, edgecolor=colour, linewidth=0.2, zorder=3, label=label)
    if results.model:
        style = {"facecolor": "none", "edgecolor": GREY, "hatch": 5 * "\\", "linewidth": 0.4, "zorder": 4}
        fill(axes, results.model.guessed, **style, label="Only a guess")
    return _with_casts(axes, results)


def cast_map(results: RunResults, section: OxygenTransect | None) -> Figure:
    """Closes in on the casts where they would be too crowded to number on a map of the whole lake."""
    casts, frame = results.run_state.casts, results.site.lake.frame
    xy = np.array([frame.to_local(cast.lat, cast.lon) for cast in casts])
    visited = shapely.MultiPoint(xy).envelope.buffer(10).envelope
    crowded = len(casts) > 12 and visited.length < results.site.lake.water.envelope.length / 3
    axes = base_map(replace(results.site, chart=None), view=visited if crowded else None, afloat=False)
    stroke(axes, results.estimate.zone.boundary, color=VERMILION, linewidth=0.6, zorder=3, label="Edge of the zone")
    if section:
        stroke(axes, section.line, color=GREY, linewidth=0.7, linestyle=(0, (5, 2)), zorder=4, label="Section")
        shown = section.line.intersection(shapely.box(*axes.viewLim.padded(-0.03 * axes.viewLim.height).extents))
        ends = shapely.get_coordinates(shown)
        for name, (x, y) in zip(("to A", "to B") if crowded else "AB", [*ends[:1], *ends[-1:]], strict=False):
            box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": GREY, "linewidth": 0.5}
            axes.text(x, y, name, ha="center", va="center_baseline", weight="bold", bbox=box, zorder=6)
    add_graticule(axes, frame)
    every = math.ceil(len(casts) / MOST_NUMBERED)
    label_points(axes, xy[::every], [str(cast.number) for cast in casts[::every]])
    return _with_casts(axes, results)


def route_map(results: RunResults) -> Figure:
    axes = base_map(replace(results.site, chart=None), results.run_state.guides)
    stroke(axes, track_line(results), color=INK, linewidth=0.45, alpha=0.55, zorder=5, label="Boat's track")
    fill(axes, results.site.lake.too_shallow, facecolor=_BED_FILL, edgecolor="none", zorder=2.2, label="Too shallow")
    if results.outline is not None and results.site.mission.survey.planner == "strips":
        stroke(axes, results.outline.boundary, color=VERMILION, linewidth=0.7, zorder=4, label="Outline by strips")
    return _with_casts(axes, results)


def _with_casts(axes: Axes, results: RunResults) -> Figure:
    _draw_casts(axes, results.run_state.casts, lambda cast: results.site.lake.frame.to_local(cast.lat, cast.lon))
    if results.summary.simulated:
        mark_simulated(axes)
    add_legend(axes)
    assert isinstance(axes.figure, Figure)
    return axes.figure


def mark_simulated(axes: Axes, height: float = 1.0) -> None:
    """For when a figure is copied out of its page."""
    offset_pt = (12, -17 if height else 9)
    axes.annotate(
        "SIMULATED", (0, height), offset_pt, "axes fraction", "offset points", color=GREY, weight="bold", zorder=10
    )


def section_plot(results: RunResults, section: OxygenTransect | None) -> Figure:
    assert section is not None
    figure = Figure(figsize=(WIDTH_IN, 2.7))
    axes = figure.add_axes((0.07, 0.15, 0.93, 0.77))
    unit_m, unit = (1000, "km") if section.line.length > 3000 else (1, "m")
    along, deepest_m = section.along_m / unit_m, 1.04 * section.depth_m[-1]
    shade_oxygen(axes, along, section.depth_m, section.do_mg_l, results.site.mission.hypoxia.below_mg_l)
    axes.fill_between(along, section.bed_m, deepest_m, facecolor=_BED_FILL, edgecolor=GREY, linewidth=0.6, zorder=3)
    axes.plot(
        section.casts_m / unit_m, np.zeros(len(section.casts_m)), "|", color=INK, mew=0.6, clip_on=False, zorder=4
    )
    axes.set(xlim=(0, along[-1]), ylim=(deepest_m, 0), xlabel=f"Distance from A ({unit})")
    axes.set_title("A", loc="left", fontsize=FONT_PT + 1, weight="bold")
    axes.set_title("B", loc="right", fontsize=FONT_PT + 1, weight="bold")
    if results.summary.simulated:
        mark_simulated(axes, 0.0)
    return figure


def shade_oxygen(axes: Axes, across: Array, depth_m: Array, do_mg_l: Array, threshold_mg_l: float) -> None:
    """Bands of oxygen against depth, with the threshold as a line, and their key."""
    values = np.ma.masked_invalid(np.maximum(do_mg_l, 1e-6))
    colours = ListedColormap(_OXYGEN_FILLS)
    norm = BoundaryNorm(_OXYGEN_LEVELS_MG_L, colours.N, extend="max")
    bands = axes.contourf(across, depth_m, values, _OXYGEN_LEVELS_MG_L, cmap=colours, norm=norm, extend="max")
    if values.count() and values.min() < threshold_mg_l < values.max():
        axes.contour(across, depth_m, values, [threshold_mg_l], colors=INK, linewidths=0.9)
    key = axes.figure.colorbar(bands, ax=axes, pad=0.02, fraction=0.04, label="Dissolved oxygen (mg/L)", format="%g")
    key.set_ticks(_OXYGEN_LEVELS_MG_L)
    axes.set_ylabel("Depth (m)")
    axes.locator_params("y", nbins=7, steps=[1, 2, 5, 10])


def profile_plots(results: RunResults, profiles: Sequence[CastProfile]) -> Figure:
    figure = Figure(figsize=(WIDTH_IN, 3.3))
    oxygen, temperature, bottom = figure.subplots(
        1, 3, sharey=True, gridspec_kw={"left": 0.07, "right": 0.99, "top": 0.87, "bottom": 0.09, "wspace": 0.1}
    )
    usable = [cast for cast in results.run_state.casts if cast.hypoxic is not None]
    by_depth = sorted(profiles, key=lambda profile: profile.depth_m[-1])
    shown = np.unique(np.linspace(0, len(profiles) - 1, min(MOST_PROFILES, len(profiles))).round().astype(int))
    alpha = 0.9 if len(shown) < 10 else 0.55
    for profile in (by_depth[index] for index in shown):
        hypoxic = profile.cast.hypoxic
        # The hypoxic casts go deeper, so they still show from behind.
        style: dict[str, Any] = {"color": _KINDS[hypoxic][0], "lw": 0.8, "alpha": alpha, "zorder": 2 if hypoxic else 3}
        for axes, values in ((oxygen, profile.do_mg_l), (temperature, profile.temp_c)):
            depth_m, known = profile.measured(values)
            if len(known):
                axes.plot(known, depth_m, "-" if len(known) > 1 else ".", **style)
    sounded = [cast for cast in usable if cast.water_depth_m is not None and cast.bottom_do_mg_l is not None]
    _draw_casts(bottom, sounded, lambda cast: (cast.bottom_do_mg_l, cast.water_depth_m))

    threshold_mg_l = results.site.mission.hypoxia.below_mg_l
    titles = ("Dissolved oxygen (mg/L)", "Temperature (°C)", "Oxygen near the bed (mg/L)")
    for axes, title in zip((oxygen, temperature, bottom), titles, strict=True):
        axes.xaxis.tick_top()
        axes.xaxis.set_label_position("top")
        axes.set_xlabel(title, labelpad=6)
        axes.spines[["right", "bottom"]].set_visible(False)
        axes.tick_params(length=2.5, width=0.6)
        axes.grid()
        if not axes.lines:
            axes.set_xticks([])
            axes.text(0.5, 0.5, "Not measured", transform=axes.transAxes, ha="center", color=GREY)
        elif axes is not temperature:
            label = f"Threshold, {threshold_mg_l:g} mg/L" if axes is bottom else None
            axes.axvline(threshold_mg_l, color=INK, linewidth=0.7, linestyle=(0, (4, 3)), label=label)
            axes.set_xlim(min(-0.4, axes.get_xlim()[0]), max(2 * threshold_mg_l, axes.get_xlim()[1]))
    oxygen.set_ylim(max(oxygen.get_ylim()), 0)
    oxygen.locator_params("y", nbins=8, steps=[1, 2, 5, 10])
    oxygen.set_ylabel("Depth (m)")
    if bottom.lines:
        figure.legend(loc="lower center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)
    return figure


def _draw_casts(axes: Axes, casts: Sequence[Cast], place: Callable[[Cast], tuple[float | None, float | None]]) -> None:
    size_pt = float(np.interp(len(casts), (30, 150, 1000), (4.5, 3.4, 2)))
    for hypoxic, (colour, marker, face, label) in _KINDS.items():
        if points := [place(cast) for cast in casts if cast.hypoxic is hypoxic]:
            style: dict[str, Any] = {"mec": face if hypoxic else colour, "mfc": face, "mew": size_pt / 5}
            axes.plot(*np.array(points).T, marker, **style, markersize=size_pt, zorder=7, label=label)
