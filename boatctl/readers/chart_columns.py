"""The fields that a chart's depths may be in, what a user can say about them, and the values as a file has them."""

from dataclasses import dataclass
from enum import Enum

from boatctl.lake import Array
from boatctl.readers.headings import QuantityHeading, Wanted, word_set
from boatctl.readers.positions import POSITIONS

_NOT_THE_BED = word_set(
    "max maximum secchi keel transducer draft draught sensor sample surface top range limit interval thermocline "
    "sediment weed plant ice snow antenna gps geoid wave lower"
)
DEPTHS = QuantityHeading(
    ("water depth", "bottom depth", "bed depth", "lake depth", "wassertiefe"),
    _NOT_THE_BED,
    fallbacks=(
        ("depth", "dep", "sounding", "tiefe", "profondeur", "profundidad", "profondita", "diepte", "djup", "dybde"),
        # The shallow side of a band, and the attributes of nautical charts.
        ("depth min", "min depth", "depth from", "contour depth", "depth contour", "abs depth", "valdco", "drval1"),
    ),
    shown="depth_m or depth",
)
HEIGHTS = QuantityHeading(
    ("bed elevation", "bottom elevation"),
    _NOT_THE_BED | {"water", "lake"},
    fallbacks=(("elevation", "elev"), ("altitude", "height", "ele", "alt")),
)
BED = QuantityHeading(
    DEPTHS.synonyms,
    _NOT_THE_BED,
    fallbacks=(
        *DEPTHS.fallbacks,
        ("isobath", "contour"),
        HEIGHTS.synonyms,
        *HEIGHTS.fallbacks,
        ("z", "bathymetry"),
        ("grid code", "value"),
    ),
    shown=DEPTHS.shown,
)
"""A depth or a height of the bed. Only a name among the `DEPTHS` says which way it is measured."""


@dataclass(frozen=True)
class ChartSettings:
    """What a mission says of where its chart's values are. A column is a name, or a number from 1."""

    column: str | None = None
    latitude_column: str | None = None
    longitude_column: str | None = None
    layer: str | None = None
    crs: str | None = None

    @property
    def wanted(self) -> Wanted:
        named = {"depth": self.column, "latitude": self.latitude_column, "longitude": self.longitude_column}
        headings = {**POSITIONS.headings, "depth": BED}
        return Wanted(headings, {role: name for role, name in named.items() if name}, "lake.{}_column")


class Origin(Enum):
    """What a chart's points are, by the word for one of them. It decides which of them can be false."""

    LOG = "sounding"
    POINTS = "point"
    CONTOURS = "contour point"
    GRID = "cell"


@dataclass(frozen=True, eq=False)
class Soundings:
    """Rows of x_m, y_m and a value of any unit and sign, with all that the file says about those."""

    rows: Array
    """In the file's order. NaN is a lost fix, or a missing value."""
    name: str
    """The name of the column, attribute or band."""
    unit: str = ""
    origin: Origin = Origin.POINTS
    is_depth: bool = False
    """The format says that the values are depths, whatever their name."""
