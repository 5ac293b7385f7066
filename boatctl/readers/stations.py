"""Tables of places: the stations that give casts their positions, and the points to predict at."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from boatctl.errors import InputError
from boatctl.lake import Array, LatLon
from boatctl.readers.cast_columns import DEPTH, HEADINGS, WATER_DEPTH
from boatctl.readers.casts import MeasuredCast
from boatctl.readers.headings import METRES_PER, LabelHeading, length_units, words
from boatctl.readers.positions import POSITIONS, read_positions
from boatctl.readers.table import Table
from boatctl.readers.workbook import read_table

# In a table of places, a depth can only be the water's.
_WATER_DEPTH = replace(WATER_DEPTH, fallbacks=(("depth",),), unless=DEPTH.unless & WATER_DEPTH.unless | {"sample"})
PLACES = POSITIONS.besides(
    water_depth=_WATER_DEPTH, station=LabelHeading((*HEADINGS["station"].synonyms, "name", "id", "label"))
)


@dataclass(frozen=True, eq=False)
class Places:
    table: Table
    lon_lat: Array
    water_depth_m: Array
    """NaN where it is not given."""

    @property
    def has_depths(self) -> bool:
        return self.table.index("water_depth") is not None if self.table.header else self.table.width == 3


def read_places(
    source: Path | Table, crs: str | None, near: LatLon | None, notes: list[str], *, bare_unit: str | None = None
) -> Places:
    """Read positions, with water depths if their unit is known. `bare_unit` is that of depths which give none."""
    table = replace(source, wanted=PLACES) if isinstance(source, Table) else read_table(source, PLACES)
    lon_lat = read_positions(table, crs, near, notes)
    index = table.index("water_depth") if table.header else 2 if table.width == 3 else None
    depths_m = np.full(len(lon_lat), np.nan)
    if index is not None:
        column, beside = table.column(index), table.unit_column(index)
        values, typed = column.numbers({})
        stated = " ".join([column.name, typed, *(beside.distinct()[0][:10] if beside else ())])
        units = length_units(stated) or length_units(bare_unit or "")
        if len(units) == 1 and units[0] in METRES_PER:
            depths_m = np.abs(values) * METRES_PER[units[0]]
            depths_m[(depths_m == 0) | np.isin(np.abs(values), (999, 9999, 99999))] = np.nan
        elif not np.isnan(values).all():
            notes.append(
                f"{table.path.name}: {column.name} was not used, as it has no one unit. Call it water_depth_m."
            )
    return Places(table, lon_lat, depths_m)


class StationIndex:
    """Positions and water depths by a station's name, whatever its case and spacing."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, ...], set[tuple[LatLon, float]]] = {}

    def add(self, name: str, position: LatLon, water_depth_m: float = 0.0) -> None:
        if key := _key(name):
            self._known.setdefault(key, set()).add((position, water_depth_m))

    def add_places(self, places: Places) -> None:
        table = places.table
        if not (columns := PLACES.headings["station"].find_all(table.header)):
            raise InputError(f"{table.path} needs a column named station. {table.listing()}")
        rows = np.column_stack([places.lon_lat, np.nan_to_num(places.water_depth_m)]).tolist()
        for index in columns:
            for name, (lon, lat, depth_m) in zip(table.column(index).cells, rows, strict=True):
                if not np.isnan(lon):
                    self.add(name, LatLon(lat, lon), depth_m)

    def complete(self, casts: Iterable[MeasuredCast]) -> list[MeasuredCast]:
        """Fill in what each cast lacks. One that names no station goes by the name of its file."""
        return [self._complete(cast) for cast in casts]

    def _complete(self, cast: MeasuredCast) -> MeasuredCast:
        for name in (*cast.names, cast.path.stem):
            if not (found := self._known.get(_key(name))):
                continue
            position, depth_m = max(found, key=lambda place: place[1])
            if cast.position is None and np.ptp([place[0] for place in found], axis=0).max() > 0.002:
                raise InputError(f"The stations have {len(found)} different positions for {name!r}. Keep only one")
            return replace(
                cast,
                names=cast.names or (name,),
                position=cast.position or position,
                water_depth_m=cast.water_depth_m or depth_m or None,
            )
        return cast


def _key(name: str) -> tuple[str, ...]:
    """`LA-03`, `la 3` and `LA03` are one station. A spreadsheet drops the zeros in front of a number."""
    return tuple(word.lstrip("0") or "0" for word in words(name.casefold().removesuffix(".0")))
