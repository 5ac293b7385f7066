"""The columns that a file of casts may have, and what a user can say about them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from boatctl.errors import InputError
from boatctl.readers.headings import (
    Heading,
    LabelHeading,
    QuantityHeading,
    Wanted,
    oxygen_units,
    temperature_units,
    word_set,
)
from boatctl.readers.positions import POSITIONS
from boatctl.readers.times import TIME_HEADINGS, DateOrder

_NOT_A_DEPTH = word_set(
    "secchi sechi thermocline oxycline mixed mixing euphotic photic ice snow top upper lower range rate cline above"
)
_OF_THE_BED = word_set("bottom bed total max maximum station site lake sounding sounder echo column")
WATER_DEPTH = QuantityHeading(
    (
        *("water_depth_m", "water depth", "station depth", "site depth", "bottom depth", "depth bottom", "total depth"),
        *("bed depth", "depth to bottom", "water column depth", "bottom z", "sounding", "wassertiefe"),
    ),
    _NOT_A_DEPTH | {"activity", "sample"},
)
DEPTH = QuantityHeading(
    ("vertical position",),  # an EXO's Depth is a rolling mean, which trails the sonde on its way down
    _NOT_A_DEPTH | _OF_THE_BED | {"min", "altimeter"},
    fallbacks=(
        ("depth_m", "sample depth", "sampling depth", "reading depth", "depth", "dep", "tiefe", "profondeur"),
        ("profundidad", "profundidade", "profondita", "diepte", "djup", "dybde", "syvyys", "glebokosc", "深度"),
        ("z",),
        ("pressure dbar", "pressure db", "pressure decibar", "pres dbar"),
    ),
    rival=WATER_DEPTH,
    shown="depth_m or depth",
)
OXYGEN = QuantityHeading(
    (
        *(
            "do_mg_l",
            "do",
            "dissolved oxygen",
            "dissolved oxygen do",
            "odo",
            "rdo",
            "ldo",
            "hdo",
            "oxygen",
            "oxy",
            "o2",
        ),
        *("optical do", "diss oxygen", "bottom do", "bottom oxygen", "sauerstoff", "oxygene", "oxigeno", "zuurstof"),
    ),
    word_set(
        "pressure partial torr demand deficit charge chrg gain voltage volts v mv solubility phase temp temperature "
        "surface surf top air eq equilibrium max min utilization uptake flux isotope threshold limit standard change"
    ),
    oxygen_units,
    ("mg/L", "µmol/L", "mL/L", "µmol/kg"),
    fallbacks=(("pcnt sat", "pct sat", "percent saturation", "% sat", "% saturation"),),
)
TEMPERATURE = QuantityHeading(
    ("temp_c", "temperature", "temp", "wtemp", "temperatur", "temperatura", "wassertemperatur", "水温"),
    word_set("air potential internal cpu board battery surface oxygen do odo rdo ph max min basis"),
    temperature_units,
    ("°C",),
    fallbacks=(("°C", "°F", "t"),),
)
_STATION_NAMES = (
    *("station", "monitoring location", "site", "location", "sampling point", "sample site", "sample point"),
    *("sampling site", "sampling station", "stn", "sta", "messstelle", "estacion"),
)
HEADINGS: dict[str, Heading] = {
    "depth": DEPTH,
    "oxygen": OXYGEN,
    "temperature": TEMPERATURE,
    "water_depth": WATER_DEPTH,
    "salinity": Heading(("salinity", "sal", "salin", "practical salinity")),
    "station": LabelHeading(_STATION_NAMES),
    "survey": LabelHeading(("survey", "cruise", "campaign")),
    "cast": LabelHeading(("cast", "profile", "replicate", "rep", "sheet")),
    "lake": LabelHeading(("lake", "reservoir", "water body", "pond", "basin")),
    **POSITIONS.headings,
    **TIME_HEADINGS,
}
ROLES = (
    *("depth", "oxygen", "temperature", "water_depth", "salinity", "station", "survey", "cast"),
    *("latitude", "longitude", "date", "time"),
)
_QUANTITIES = {"depth": DEPTH, "water_depth": WATER_DEPTH, "oxygen": OXYGEN, "temperature": TEMPERATURE}


@dataclass(frozen=True)
class Keys:
    """What the user's settings are called, for messages. {} stands for a column's role."""

    column: str
    unit: str
    select: str
    altitude: str
    date_order: str


MAP_OPTIONS = Keys("--column {}=NAME", "--unit {}=UNIT", "--select", "--altitude", "--date-order")
SCENARIO_KEYS = Keys(
    "oxygen.columns: {{{}: NAME}}", "oxygen.units: {{{}: UNIT}}", "oxygen.select", "oxygen.altitude_m", "ISO dates"
)


@dataclass(frozen=True)
class CastSettings:
    """What the user says of a file of casts, where the file itself does not."""

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    select: Mapping[str, str] = field(default_factory=dict)
    altitude_m: float | None = None
    date_order: DateOrder | None = None
    crs: str | None = None
    keys: Keys = SCENARIO_KEYS

    def __post_init__(self) -> None:
        for key, given, known in ((self.keys.column, self.columns, ROLES), (self.keys.unit, self.units, _QUANTITIES)):
            if unknown := [role for role in given if role not in known]:
                raise InputError(f"{key.format(unknown[0])}: expected one of {', '.join(known)}")
        for role, unit in self.units.items():
            if len(_QUANTITIES[role].units(unit)) != 1:
                examples = {"oxygen": "mg/L or %", "temperature": "C or F"}.get(role, "m or ft")
                raise InputError(f"{self.keys.unit.format(role)}: {unit!r} is not a unit such as {examples}")

    @property
    def wanted(self) -> Wanted:
        return Wanted(HEADINGS, self.columns, self.keys.column)
