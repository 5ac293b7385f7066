"""The report's figures, each as SVG to be set straight into the page."""

import io
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import matplotlib.style
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from shapely.geometry.base import BaseGeometry

from boatctl.journal.records import Cast, Flag, ProfileReading
from boatctl.results.basemap import BLUE, FONT_PT, GREY, INK, VERMILION, WIDTH_IN, add_legend, base_map, fill, stroke
from boatctl.results.layers import probability_bands, track_line
from boatctl.results.run_results import RunResults

MOST_PROFILES = 60
_PROFILE_STEPS = 60
_ZONE_FILL = "#f2a977"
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
    "hatch.linewidth": 0.5,
}


def as_svg(draw: Callable[[RunResults], Figure], results: RunResults) -> str:
    """No figure holds text from a user, so the result is safe as markup."""
    stream = io.StringIO()
    # The salt keeps ids apart between figures on one page, and the same from one rebuild to the next.
    with matplotlib.style.context(["default", {**_STYLE, "svg.hashsalt": draw.__name__}]):
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        draw(results).savefig(stream, format="svg", bbox_inches="tight", pad_inches=0.01, metadata=blank)
    svg = stream.getvalue()
    return re.sub(r' xmlns(:\w+)?="[^"]*"|(?<=<g) id="[^"]*"', "", svg[svg.index("<svg") :])


def needs_close_up(results: RunResults) -> bool:
    """Whether the survey is too small a part of the lake to be read on a map of all of it."""
    return results.summary.usable_casts > 2 and _surveyed(results).length < results.site.lake.water.envelope.length / 5


def close_up(results: RunResults) -> Figure:
    return zone_map(results, _surveyed(results))


def zone_map(results: RunResults, view: BaseGeometry | None = None) -> Figure:
    axes = base_map(results.site, results.run_state.guides, view)
    estimate, frame = results.estimate, results.site.lake.frame
    stroke(axes, track_line(results), color=INK, linewidth=0.45, alpha=0.55, zorder=5, label="Boat's track")
    unsurveyed = {"facecolor": ("white", 0.6), "edgecolor": "#8b979f", "hatch": "////", "linewidth": 0.5}
    fill(axes, estimate.unsurveyed, **unsurveyed, zorder=3, label="Not surveyed")
    label = "Hypoxic zone so far" if results.summary.partial else "Hypoxic zone"
    fill(axes, estimate.zone, facecolor=(_ZONE_FILL, 0.8), edgecolor=VERMILION, linewidth=1, zorder=3.5, label=label)
    _draw_casts(axes, results.run_state.casts, lambda cast: frame.to_local(cast.lat, cast.lon))
    return _finished(axes, results)


def _finished(axes: Axes, results: RunResults) -> Figure:
    if results.summary.simulated:  # for when the map is copied out of the page
        axes.annotate("SIMULATED", (0, 1), (12, -17), "axes fraction", "offset points", color=GREY, weight="bold")
    add_legend(axes)
    assert isinstance(axes.figure, Figure)
    return axes.figure


def probability_map(results: RunResults) -> Figure:
    # Depths are left out, as their shading would compete with the bands.
    axes = base_map(replace(results.site, chart=None))
    _draw_casts(axes, results.run_state.casts, lambda cast: results.site.lake.frame.to_local(cast.lat, cast.lon))
    for (low, high, water), colour in zip(probability_bands(results)[1:], _BAND_FILLS, strict=True):
        label = f"{100 * low:.0f} to {high:.0%}" if high < 1 else f"Over {low:.0%}"
        fill(axes, water, facecolor=colour, edgecolor=colour, linewidth=0.2, zorder=3, label=label)
    return _finished(axes, results)


def profile_plots(results: RunResults) -> Figure:
    figure = Figure(figsize=(WIDTH_IN, 3.3))
    oxygen, temperature, bottom = figure.subplots(
        1, 3, sharey=True, gridspec_kw={"left": 0.07, "right": 0.99, "top": 0.87, "bottom": 0.09, "wspace": 0.1}
    )
    usable = [cast for cast in results.run_state.casts if cast.hypoxic is not None]
    by_depth = sorted(usable, key=lambda cast: cast.water_depth_m or 0)
    shown = {by_depth[round(index)].number for index in np.linspace(0, len(usable) - 1, MOST_PROFILES)}
    alpha = 0.9 if len(shown) < 10 else 0.55
    for cast, readings in results.profiles():
        if cast.number in shown:
            # The hypoxic casts go deeper, so they still show from behind.
            style = {"color": _KINDS[cast.hypoxic][0], "lw": 0.8, "alpha": alpha, "zorder": 2 if cast.hypoxic else 3}
            _draw_profile(oxygen, readings, _best_do_mg_l, style)
            _draw_profile(temperature, readings, lambda reading: reading.temp_c, style)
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


def _surveyed(results: RunResults) -> BaseGeometry:
    visited = shapely.MultiPoint([visit.position for visit in results.run_state.visits])
    return shapely.GeometryCollection([visited, results.estimate.zone]).envelope.buffer(10).envelope


def _draw_casts(axes: Axes, casts: Sequence[Cast], place: Callable[[Cast], tuple[float | None, float | None]]) -> None:
    size_pt = float(np.interp(len(casts), (30, 150, 1000), (4.5, 3.4, 2)))
    for hypoxic, (colour, marker, face, label) in _KINDS.items():
        if points := [place(cast) for cast in casts if cast.hypoxic is hypoxic]:
            style: dict[str, Any] = {"mec": face if hypoxic else colour, "mfc": face, "mew": size_pt / 5}
            axes.plot(*np.array(points).T, marker, **style, markersize=size_pt, zorder=7, label=label)


def _best_do_mg_l(reading: ProfileReading) -> float | None:
    return reading.do_mg_l if reading.do_corrected_mg_l is None else reading.do_corrected_mg_l


def _draw_profile(
    axes: Axes,
    readings: Sequence[ProfileReading],
    value: Callable[[ProfileReading], float | None],
    style: dict[str, Any],
) -> None:
    """The way down, averaged over short steps of depth: correcting for lag magnifies noise."""
    good = [r for r in readings if r.phase != "raising" and r.flag in (Flag.PASS, Flag.NOT_EVALUATED)]
    rows = np.array([(value(reading), reading.depth_m) for reading in good], dtype=np.float64).reshape(-1, 2)
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows):
        return
    step_m = max(rows[:, 1].max() / _PROFILE_STEPS, 0.4)
    _, index, counts = np.unique(rows[:, 1] // step_m, return_inverse=True, return_counts=True)
    axes.plot(*(np.bincount(index, column) / counts for column in rows.T), "-" if len(counts) > 1 else ".", **style)
