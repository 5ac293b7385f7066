"""The map that every other map is drawn on. Its axes are metres in the lake's frame."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from shapely.geometry.base import BaseGeometry

from boatctl.lake import Array, DepthChart, Frame, Site
from boatctl.mapping.estimate import Guides
from boatctl.mapping.raster import Raster

# Blue against vermilion is Okabe and Ito's pair for colour-blind readers. Shapes and hatching say the same in grey.
BLUE = "#0072b2"
VERMILION = "#d55e00"
INK = "#1d2a33"
GREY = "#66757f"
FONT_PT = 8.0
WIDTH_IN = 7.2

_LAND = "#f5f3ec"
WATER = "#e0edf5"
SHORE = "#5f87a1"
_DEPTHS = LinearSegmentedColormap.from_list("depths", ["#eaf3f8", "#9dc2dc"])
_HEIGHTS_IN = (3.0, 5.0)
_BORDER_IN = 0.45  # land round the lake, where the scale bar and the arrow stand clear of it
_DEPTH_CELLS = 12_000
_LABEL_RINGS_PT = (7, 13, 19, 26, 34)


def base_map(site: Site, guides: Guides = (), view: BaseGeometry | None = None, *, afloat: bool = True) -> Axes:
    """Water, depths, no-go areas, margin, a planner's guides, launch, scale bar and north arrow.

    The margin and the launch are drawn only for those `afloat`. It shows the whole lake, unless given a `view` to
    close in on. The axes fill a figure of their own. Draw more at a zorder from 3 to 8, call `add_legend`, and save
    `axes.figure` with `bbox_inches="tight"`: the legend hangs below.
    """
    lake = site.lake
    whole = shapely.union(lake.water.envelope, shapely.Point(site.launch)) if afloat else lake.water
    axes = _blank((view or whole).bounds)
    water = fill(axes, lake.water, facecolor=WATER, edgecolor="none", zorder=1)
    if site.chart is not None and water is not None:
        _draw_depths(axes, site.chart, lake.water, water)
    stroke(axes, lake.water.boundary, color=SHORE, linewidth=0.8, zorder=2.5)
    no_go = lake.no_go.intersection(lake.water)
    fill(axes, no_go, facecolor="none", edgecolor=GREY, hatch="xxxx", linewidth=0.6, zorder=6, label="No-go area")
    if afloat and lake.margin_m > 2 * _metres_per_point(axes):
        label = f"{lake.margin_m:g} m margin"
        stroke(axes, lake.navigable.boundary, color=SHORE, linewidth=0.5, linestyle=":", zorder=2.5, label=label)
    _draw_guides(axes, guides)
    if afloat:
        axes.plot(*site.launch, "*", color=INK, markersize=11, mec="white", mew=0.6, zorder=9, label="Launch")
    _draw_scale_bar(axes)
    _draw_north_arrow(axes)
    return axes


def fill(axes: Axes, geometry: BaseGeometry, **style: Any) -> PathPatch | None:
    """Draw polygons, holes and all. An empty geometry draws nothing, and so stays out of the legend."""
    parts = shapely.get_parts(shapely.get_parts(_simplified(axes, geometry)))
    rings = shapely.get_rings(shapely.orient_polygons(parts))
    paths = [Path(shapely.get_coordinates(ring), closed=True) for ring in rings]
    if not paths:
        return None
    patch = PathPatch(Path.make_compound_path(*paths), **style)
    axes.add_artist(patch)
    return patch


def stroke(axes: Axes, geometry: BaseGeometry, **style: Any) -> None:
    """Draw lines, as one entry of the legend."""
    if geometry is None or geometry.is_empty:  # shapely gives no boundary for a collection
        return
    lines = shapely.get_parts(shapely.get_parts(_simplified(axes, geometry)))
    gap = np.full((1, 2), np.nan)
    axes.plot(*np.vstack([rows for line in lines for rows in (shapely.get_coordinates(line), gap)]).T, **style)


def add_legend(axes: Axes) -> None:
    """List all that has a label below the map, the last drawn first."""
    handles, labels = axes.get_legend_handles_labels()
    axes.legend(
        handles[::-1],
        labels[::-1],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=4 if len(labels) > 5 else 5,
        frameon=False,
        fontsize=FONT_PT,
        labelcolor=INK,
    )


def add_graticule(axes: Axes, frame: Frame) -> None:
    """Parallels and meridians, labelled in decimal degrees at the map's edge."""
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    corners = np.array([frame.to_geo((x, y)) for x in (west, east) for y in (south, north)])
    corners[:, 1] = frame.origin.lon + (corners[:, 1] - frame.origin.lon + 180) % 360 - 180  # across the 180th meridian
    spans = [np.linspace(low, high, 9) for low, high in zip(corners.min(axis=0), corners.max(axis=0), strict=True)]
    for across, (axis, edge_m, letters) in enumerate(((axes.yaxis, west, "NS"), (axes.xaxis, south, "EW"))):
        degrees = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(*spans[across][[0, -1]]))
        places = max(0, -math.floor(math.log10(degrees[1] - degrees[0]) + 1e-6))
        low_m, high_m = axis.get_view_interval()
        ticks = {}
        for degree in degrees[np.abs(degrees) <= (90, 360)[across]]:
            pairs = [(degree, other) if across == 0 else (other, degree) for other in spans[1 - across]]
            line = np.array([frame.to_local(lat, (lon + 180) % 360 - 180) for lat, lon in pairs])
            axes.plot(*line.T, color=GREY, linewidth=0.3, alpha=0.5, zorder=2.6)
            if low_m < (at_m := float(np.interp(edge_m, line[:, across], line[:, 1 - across]))) < high_m:
                signed = (degree + 180) % 360 - 180
                ticks[at_m] = f"{abs(signed):.{places}f}° {letters[int(signed < 0)]}"
        axis.set_ticks(list(ticks), list(ticks.values()), fontsize=FONT_PT - 1)
    axes.tick_params(length=2, width=0.5, top=True, labeltop=True, bottom=False, labelbottom=False)
    axes.tick_params("y", labelrotation=90)
    for label in axes.get_yticklabels():
        label.set_verticalalignment("center")


def label_points(axes: Axes, xy: Array, labels: Sequence[str]) -> None:
    """Put each label in the nearest free place, with a leader if that is far. One that finds no room is left out."""
    point_m, size_pt = _metres_per_point(axes), FONT_PT - 1.5
    angles = np.radians([35, -35, 145, -145, 90, -90, 0, 180, 62, -62, 118, -118])
    offsets_pt = np.vstack([r * np.column_stack([1.25 * np.cos(angles), np.sin(angles)]) for r in _LABEL_RINGS_PT])
    places_pt = xy / point_m
    taken = np.column_stack([places_pt, np.full((len(xy), 2), 2.2)])  # centres, and half sizes
    for place_pt, label in zip(places_pt, labels, strict=True):
        half_pt = np.array([0.32 * size_pt * len(label) + 0.5, 0.48 * size_pt])
        apart = np.abs((place_pt + offsets_pt)[:, None] - taken[:, :2]) >= half_pt + taken[:, 2:]
        if not (free := apart.any(axis=2).all(axis=1)).any():
            continue
        offset_pt = offsets_pt[free.argmax()]
        taken = np.vstack([taken, [*(place_pt + offset_pt), *half_pt]])
        x, y = (place_pt + offset_pt) * point_m
        axes.text(x, y, label, ha="center", va="center_baseline", size=size_pt, zorder=9)
        if free.argmax() >= len(angles):
            end_pt = place_pt + offset_pt * (1 - 1.1 / np.abs(offset_pt / half_pt).max())
            axes.plot(*np.array([place_pt, end_pt]).T * point_m, color=GREY, linewidth=0.35, zorder=6.5)


def _blank(bounds: tuple[float, float, float, float]) -> Axes:
    west, south, east, north = bounds
    # A tall lake leaves the corners free by itself.
    border_in = _BORDER_IN / 2.5 if east - west < 0.75 * (north - south) else _BORDER_IN
    m_per_in = max((east - west) / (WIDTH_IN - 2 * border_in), (north - south) / (_HEIGHTS_IN[1] - 2 * border_in))
    height_in = max((north - south) / m_per_in + 2 * border_in, _HEIGHTS_IN[0])
    axes = Figure(figsize=(WIDTH_IN, height_in)).add_axes((0, 0, 1, 1), facecolor=_LAND, xticks=[], yticks=[])
    axes.set_xlim((west + east - WIDTH_IN * m_per_in) / 2, (west + east + WIDTH_IN * m_per_in) / 2)
    axes.set_ylim((south + north - height_in * m_per_in) / 2, (south + north + height_in * m_per_in) / 2)
    axes.spines[:].set_visible(False)
    return axes


def _metres_per_point(axes: Axes) -> float:
    west, east = axes.get_xlim()
    return (east - west) / WIDTH_IN / 72


def _simplified(axes: Axes, geometry: BaseGeometry) -> BaseGeometry:
    """Detail too fine to print would only swell the page."""
    return geometry.simplify(0.1 * _metres_per_point(axes), preserve_topology=False)


def _draw_depths(axes: Axes, chart: DepthChart, lake_water: BaseGeometry, water: PathPatch) -> None:
    if (shown := lake_water.intersection(shapely.box(*axes.viewLim.extents))).area == 0:
        return
    raster = Raster(shown, _DEPTH_CELLS)
    depths_m = np.ma.masked_invalid(raster.raster(chart.depths_m(raster.xy)))
    if depths_m.count() == 0 or depths_m.max() - depths_m.min() < 0.1:
        return
    levels_m = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(0, depths_m.max())
    bands = axes.contourf(raster.x_m, raster.y_m, depths_m, levels=levels_m, cmap=_DEPTHS, zorder=2)
    bands.set_clip_path(water)
    key = axes.inset_axes((0.77, 0.17 / _height_in(axes), 0.2, 0.06 / _height_in(axes)))
    bar = axes.figure.colorbar(bands, cax=key, orientation="horizontal", format="%g")
    bar.outline.set(edgecolor=SHORE, linewidth=0.4)
    key.tick_params(length=0, pad=2, labelsize=FONT_PT - 1.5, labelcolor=INK)
    key.set_title("Charted depth (m)", fontsize=FONT_PT - 1, color=INK, pad=3)


def _draw_guides(axes: Axes, guides: Guides) -> None:
    def of_kind(wanted: str) -> BaseGeometry:
        return shapely.GeometryCollection([geometry for kind, geometry in guides if kind == wanted])

    stroke(axes, of_kind("strip"), color=GREY, linewidth=0.6, linestyle=(0, (4, 3)), zorder=4, label="Strips")
    stroke(axes, of_kind("spine"), color=GREY, linewidth=1.1, linestyle=(0, (6, 2, 1, 2)), zorder=4, label="Spine")
    if len(stations := shapely.get_coordinates(of_kind("station"))):
        axes.plot(*stations.T, "+", color=GREY, markersize=3, mew=0.6, zorder=4, label="Planned station")


def _height_in(axes: Axes) -> float:
    return float(axes.figure.bbox.height / axes.figure.dpi)


def _draw_scale_bar(axes: Axes) -> None:
    point_m = _metres_per_point(axes)
    longest_m = 110 * point_m
    decade_m = 10 ** math.floor(math.log10(longest_m))
    length_m = max(step * decade_m for step in (1, 2, 5) if step * decade_m <= longest_m)
    x, y = axes.get_xlim()[0] + 16 * point_m, axes.get_ylim()[0] + 11 * point_m
    tick_y = y + 3 * point_m
    axes.plot([x, x, x + length_m, x + length_m], [tick_y, y, y, tick_y], color=INK, linewidth=0.9, zorder=10)
    text = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    axes.text(x + length_m / 2, tick_y, text, ha="center", va="bottom", fontsize=FONT_PT, color=INK, zorder=10)


def _draw_north_arrow(axes: Axes) -> None:
    point_m = _metres_per_point(axes)
    tip = np.array([axes.get_xlim()[1], axes.get_ylim()[1]]) - np.array([17, 22]) * point_m
    outline = tip + np.array([(0, 0), (5, -20), (0, -15), (-5, -20)]) * point_m
    axes.fill(*outline.T, color=INK, linewidth=0, zorder=10)
    axes.text(tip[0], tip[1] + point_m, "N", ha="center", va="bottom", fontsize=FONT_PT + 1, color=INK, zorder=10)
