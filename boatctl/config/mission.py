"""The mission file: what to survey."""

import difflib
import zoneinfo
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, WithJsonSchema, field_validator, model_validator

from boatctl.config.base import Coordinate, NonNegative, Positive, Section

Ring = Annotated[list[Coordinate], Field(min_length=3)]
Folder = Annotated[Path, WithJsonSchema({"type": "string", "format": "directory-path"})]
Line = Annotated[str, Field(max_length=200)]
ColumnName = Annotated[int, Field(ge=1)] | str
Auto = Literal["auto"]
PlannerName = Literal["strips", "adaptive", "grid", "remote"]
SearchName = Literal["bisection", "dqs", "pqs", "tpqs", "proactive", "optimal"]


class LakeSection(Section):
    """The water, and where the boat may go."""

    shoreline: Path | Ring
    """An outline file, or a list of {lat, lon}."""
    feature: Annotated[int, Field(ge=1)] | str | None = None
    """Which lake of the outline file, by name, layer, number or attribute. When absent: the one at the launch."""
    crs: str | None = None
    """Coordinate system of the files that do not state their own and are not in degrees, such as `EPSG:32616`."""
    islands: list[Path | Ring] = Field(default=[], max_length=1000)
    """Islands besides those in the outline file."""
    depth_chart: Path | None = None
    """Depths of the bed, such as a CSV of lon,lat,depth_m, a sonar log, contours or a raster."""
    depth_layer: ColumnName | None = None
    """The chart's layer, sheet, band or variable, if it has several that could be meant."""
    latitude_column: ColumnName | None = None
    """The chart's column of latitudes or northings, by name or number, if its name does not give it away."""
    longitude_column: ColumnName | None = None
    """The same for longitudes or eastings."""
    depth_column: ColumnName | None = None
    """The chart's column or attribute of depths, by name or number, if its name does not give it away."""
    depth_unit: Literal["m", "ft", "cm", "fathoms"] | None = None
    """The chart's unit, if it does not say."""
    depth_sign: Literal["positive", "negative"] | None = None
    """Whether the chart's values under water are positive (depths) or negative (elevations), if that is in doubt."""
    surface_elevation_m: Annotated[float, Field(ge=-500, le=7000)] | None = None
    """For a chart of the bed's height above a datum: the height of the water's surface above that datum."""
    water_level_m: Annotated[float, Field(ge=-200, le=200)] = 0.0
    """How far the water stands above the chart's zero today: negative when it is drawn down. Added to every depth."""
    keep_spikes: bool = False
    """Keep the chart's zeros and spikes, which are otherwise left out as a sounder's faults."""
    no_go: list[Path | Ring] = Field(default=[], max_length=1000)
    """Water that the boat must keep out of: files, or lists of {lat, lon}."""
    margin_m: Annotated[float, Field(ge=0, le=10_000)] = 10.0
    """Distance kept from the shore and from no-go areas."""
    min_depth_m: Annotated[float, Field(ge=0, le=20)] = 0.5
    """The boat keeps out of shallower water, by the chart and by its sounder, except at the launch. 0 for no limit."""


class HypoxiaSection(Section):
    """What counts as hypoxic."""

    below_mg_l: Annotated[float, Field(gt=0, le=15)] = 2.0
    """Dissolved oxygen, read at the clearance above the bed."""


class BoatSection(Section):
    """How the boat is driven."""

    speed_mps: Annotated[float, Field(gt=0, le=15)] = 1.5
    """Speed between stations."""


class CastSection(Section):
    """How a profile is taken."""

    clearance_m: Annotated[float, Field(ge=0.1, le=20)] = 0.5
    """Height above the bed at which the sonde stops."""
    time_s: Annotated[float, Field(gt=0, le=7200)] = 180.0
    """What forecasts, `m: auto` and `--ideal` assume that a cast takes."""


class LimitsSection(Section):
    """When to turn home."""

    duration_h: Positive | None = None
    """Longest outing, launch to return. No limit when absent."""
    range_m: Positive | None = None
    """The radio's reach from the launch. The boat stays within it, and water beyond it is unsurveyed."""


class FixedStation(Coordinate):
    """A place that is cast in every survey, such as a long-term monitoring site."""

    name: Annotated[str, Field(max_length=80)] = ""
    """Shown with its cast. Its number in the list when absent."""


class SurveySection(Section):
    """How stations are chosen."""

    planner: PlannerName = "strips"
    """The method."""
    strips: Annotated[int, Field(ge=1, le=200)] = 5
    """Strips on each side of the spine."""
    spine: Annotated[list[Coordinate], Field(min_length=2, max_length=1000)] | None = None
    """The polyline that strips start from. Derived when absent."""
    search: SearchName = "optimal"
    """How the edge is found on each strip. When absent, `m` implies dqs and `penalty` implies proactive."""
    m: Annotated[float, Field(ge=2, le=1000)] | Auto = "auto"
    """Quantile search steps 1/m into what is still uncertain. For dqs, pqs and tpqs."""
    penalty: NonNegative | Auto = "auto"
    """The proactive search's price of distance, λ."""
    resolution_m: Annotated[float, Field(ge=0.01, le=100_000)] = 5.0
    """The edge is found to ± this. The grid's stations are twice this apart."""
    error_probability: Annotated[float, Field(ge=0, lt=0.5)] | Auto = 0.0
    """Chance that a cast lands on the wrong side of the threshold; `auto` judges each cast."""
    warm_start: bool = True
    """Start each strip at its neighbour's edge."""
    prior: Literal["uniform", "window", "gaussian"] = "uniform"
    """Where the edge is expected, given its neighbour's."""
    edge_slope: Positive | Path | None = None
    """The priors' L: metres that the edge moves per metre along the spine, or an earlier run's zone.geojson."""
    target_error: Annotated[float, Field(gt=0, lt=1)] = 0.05
    """Expected zone error at which the adaptive planner stops."""
    previous: list[Folder] = Field(default=[], max_length=100)
    """Earlier runs on this lake. Their soundings and shoals count; their oxygen only guides where to look first."""
    stations: list[FixedStation] = Field(default=[], max_length=200)
    """Places that are always cast, whatever the planner."""
    remote_timeout_s: Annotated[float, Field(ge=1, le=86_400)] = 300.0
    """How long the boat holds for a silent script before it comes home."""

    @model_validator(mode="before")
    @classmethod
    def _imply_search(cls, keys: object) -> object:
        """So that a setting is never silently ignored."""
        if isinstance(keys, dict) and "search" not in keys and keys.keys() & {"m", "penalty"}:
            return keys | {"search": "dqs" if "m" in keys else "proactive"}
        return keys


class ReportSection(Section):
    """Who made the survey, and how it is reported."""

    organisation: Line | None = None
    """Who is responsible for the survey."""
    operator: Line | None = None
    """Who was on the water."""
    project: Line | None = None
    """The project's name or number. It is the Project ID of a Water Quality Exchange file."""
    lake_id: Line | None = None
    """The agency's identifier of the lake."""
    time_zone: Line | None = None
    """The lake's time zone, such as `America/Chicago`, for reports and for casts with no zone. UTC when absent."""
    thresholds_mg_l: list[Annotated[float, Field(gt=0, le=15)]] = Field(default=[1.0, 2.0, 3.0, 5.0], max_length=8)
    """Area and volume are also tabled below each of these."""

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is None:
            return None
        # By the list, since a name is otherwise opened as a path, whose case matters on some systems only.
        known = {zone.casefold(): zone for zone in zoneinfo.available_timezones()}
        wanted = name.strip().replace(" ", "_").casefold()
        if wanted not in known:
            cities = {zone.rpartition("/")[2]: zone for zone in sorted(known, reverse=True)}
            near = difflib.get_close_matches(wanted.rpartition("/")[2], cities, n=1, cutoff=0.8)
            raise ValueError(f"expected a time zone such as {known[cities[near[0]]] if near else 'America/Chicago'}")
        return known[wanted]

    @property
    def zone(self) -> tzinfo:
        return zoneinfo.ZoneInfo(self.time_zone) if self.time_zone else UTC


class Mission(Section):
    """What to survey. Paths are relative to this file."""

    name: Line = "survey"
    """Shown in the report."""
    lake: LakeSection
    launch: Coordinate
    """Where the boat starts and ends. It may lie at the shore, inside the margin."""
    hypoxia: HypoxiaSection = HypoxiaSection()
    boat: BoatSection = BoatSection()
    cast: CastSection = CastSection()
    limits: LimitsSection = LimitsSection()
    survey: SurveySection = SurveySection()
    report: ReportSection = ReportSection()
