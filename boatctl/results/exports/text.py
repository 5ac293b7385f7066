"""CSV and GeoJSON."""

from pathlib import Path

from boatctl.results import layers, tables
from boatctl.results.findings import Findings


def write_casts(path: Path, findings: Findings) -> None:
    rows = list(tables.cast_rows(findings))
    # Excel takes a file for UTF-8 only if it has a byte-order mark, which trips other readers: so only when needed.
    plain = all(str(value).isascii() for row in rows for value in row.values())
    tables.write_csv(path, tables.CAST_DETAIL_COLUMNS, rows, "utf-8" if plain else "utf-8-sig")


def write_features(path: Path, findings: Findings) -> None:
    layers.write_geojson(path, *layers.all_layers(findings))
