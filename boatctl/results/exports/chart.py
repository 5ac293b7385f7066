"""The bed as the run knows it: a GeoTIFF of depths, and a table of area against depth."""

from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import Affine

from boatctl import units
from boatctl.errors import InputError
from boatctl.lake import Array
from boatctl.mapping.lake_map import LakeMap
from boatctl.results import tables
from boatctl.results.monitoring import BED_SD_90, hypsograph
from boatctl.results.profiles import STEP_M
from boatctl.results.run_results import RunResults

_GUESS = 0.15
"""A depth is left out if its standard deviation is more than this share of the greatest depth."""
_COLUMNS = dict.fromkeys(("depth_m", "area_m2", "area_low_m2", "area_high_m2", "volume_below_m3"), float)


def write_chart(path: Path, results: RunResults) -> list[str]:
    model, site, evidence = results.model, results.site, results.run_state.evidence()
    if model is None:
        raise InputError("There is no chart to write, because the model of the lake failed.")
    if not (site.chart or len(site.earlier.soundings) or len(evidence.soundings) or len(evidence.station_depths)):
        raise InputError("There is no chart to write: this run has no soundings, no depths at its casts and no chart.")
    known = model.bed_sd_m <= _GUESS * model.bed_m.max()
    _write_geotiff(path, results, model, np.where(known, model.bed_m, np.nan))

    lake = hypsograph(model).every(STEP_M)
    low, high = (hypsograph(model, way * BED_SD_90).area_at_m2(lake.depth_m) for way in (-1, 1))
    columns = (lake.depth_m, *np.round([lake.area_m2, low, high, hypsograph(model).volume_below_m3(lake.depth_m)]))
    rows = (dict(zip(_COLUMNS, row, strict=True)) for row in np.column_stack(columns).tolist())
    tables.write_csv(path.with_name(f"{path.stem}-hypsograph.csv"), _COLUMNS, rows)

    notes = [
        "Depths are below the water's surface on the day, and are not for navigation. The second band is their "
        f"standard deviation, which has a median of {np.median(model.bed_sd_m):.1f} m."
    ]
    if not known.all():
        notes.append(f"{units.percent(1 - known.mean())} of the lake is too far from any sounding, and has no value.")
    return ["SIMULATED: the soundings are from a dry run.", *notes] if results.run_state.start.simulated else notes


def _write_geotiff(path: Path, results: RunResults, model: LakeMap, depth_m: Array) -> None:
    cells = model.cells
    bands = np.full((2, *cells.wet.shape), np.nan, dtype=np.float32)
    bands[:, cells.wet] = depth_m, model.bed_sd_m
    west_m, north_m = cells.x_m.min() - cells.side_m / 2, cells.y_m.max() + cells.side_m / 2
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        width=cells.wet.shape[0],
        height=cells.wet.shape[1],
        count=2,
        dtype="float32",
        crs=results.site.lake.frame.crs,
        transform=Affine(cells.side_m, 0, west_m, 0, -cells.side_m, north_m),
        nodata=np.nan,
        compress="deflate",
    ) as tiff:
        tiff.write(bands.transpose(0, 2, 1)[:, ::-1])
        tiff.descriptions, tiff.units = ("depth_m", "standard_deviation_m"), ("m", "m")
        tiff.update_tags(simulated=str(results.run_state.start.simulated).lower())
