"""GeoPackage: every map layer, and the readings as a table that joins to the casts."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyogrio.errors
import pyogrio.raw
import shapely
from shapely.geometry import shape

from boatctl.results import layers, tables
from boatctl.results.run_results import RunResults

_BATCH_ROWS = 20_000
_DTYPES = {int: np.int32, float: np.float64, bool: np.bool_, str: np.object_}


def write_geopackage(path: Path, results: RunResults) -> None:
    try:
        for layer in layers.all_layers(results):
            if layer.features:
                geometries = [shape(geometry) for geometry, _ in layer.features]
                kind = geometries[0].geom_type.removeprefix("Multi")
                _write(
                    path,
                    layer.name,
                    layer.columns,
                    [row for _, row in layer.features],
                    geometry=shapely.to_wkb(geometries),
                    geometry_type=kind if kind == "Point" else f"Multi{kind}",
                    promote_to_multi=kind != "Point",
                    crs="EPSG:4326",
                )
        readings = tables.reading_rows(results)
        for number, batch in enumerate(iter(lambda: list(itertools.islice(readings, _BATCH_ROWS)), [])):
            _write(path, "readings", tables.READING_COLUMNS, batch, geometry=None, append=number > 0)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(f"the disk may be full (GDAL says: {error})") from None


def _write(path: Path, name: str, columns: tables.Columns, rows: Sequence[tables.Row], **options: object) -> None:
    pyogrio.raw.write(
        path,
        driver="GPKG",
        layer=name,
        fields=list(columns),
        field_data=[np.array([row[key] for row in rows], dtype=_DTYPES[kind]) for key, kind in columns.items()],
        field_mask=[np.array([row[key] is None for row in rows]) for key in columns],
        dataset_options={"VERSION": "1.2"},  # older QGIS and ArcGIS warn of anything newer
        **options,
    )
