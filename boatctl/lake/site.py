"""A mission's site: all that a survey knows about the place before the boat moves."""

import base64
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import shapely
from shapely import LineString, Polygon
from shapely.geometry.base import BaseGeometry

from boatctl.config.mission import Mission
from boatctl.errors import InputError, NoRouteError
from boatctl.lake.chart import DepthChart
from boatctl.lake.frame import Array, Frame, LatLon, Point
from boatctl.lake.geometry import nearest_point, polygons, shrink, square, to_millimetres
from boatctl.lake.lake import Lake
from boatctl.lake.router import Router


def pack_rows(rows: Array) -> str:
    """Millimetres as differences from the row before, in little-endian int64, by byte plane; zlib; base64."""
    steps: Any = np.diff(np.rint(rows * 1000).astype(np.int64), axis=0, prepend=0).T.ravel()
    unsigned = ((steps << 1) ^ (steps >> 63)).astype("<i8")  # zigzag, so that small steps have zero high bytes
    return base64.b64encode(zlib.compress(unsigned.view(np.uint8).reshape(-1, 8).T.tobytes())).decode("ascii")


def unpack_rows(text: str, columns: int) -> Array:
    planes = np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype=np.uint8).reshape(8, -1)
    unsigned = np.ascontiguousarray(planes.T).view("<i8").ravel()
    steps = (unsigned >> 1) ^ -(unsigned & 1)
    return np.asarray(np.cumsum(steps.reshape(columns, -1).T, axis=0) / 1000)


def pack_area(area: BaseGeometry) -> dict[str, Any]:
    parts = polygons(area)
    return {
        "rings": [shapely.get_num_coordinates(shapely.get_rings(part)).tolist() for part in parts],
        "xy": pack_rows(shapely.get_coordinates(parts)),
    }


def unpack_area(packed: dict[str, Any]) -> BaseGeometry:
    ends = np.cumsum([count for part in packed["rings"] for count in part], dtype=int)
    rings = iter(np.split(unpack_rows(packed["xy"], 2), ends))
    parts = [Polygon(next(rings), [next(rings) for _ in part[1:]]) for part in packed["rings"]]
    return to_millimetres(shapely.MultiPolygon(parts))


HOME_OFFSHORE_M = 3.0


@dataclass(frozen=True, eq=False)
class EarlierRuns:
    """What the runs of `survey.previous` found, with depths at today's water level."""

    soundings: Array = field(default_factory=lambda: np.empty((0, 3)))
    """Rows of x_m, y_m, depth_m."""
    shoals: Array = field(default_factory=lambda: np.empty((0, 3)))
    """Rows of x_m, y_m, radius_m."""
    oxycline_m: float | None = None
    """The latest run's, as a hint of where to look first. No map may rest on it."""
    made_chart: bool = False
    """The site's chart was drawn from these soundings, and so says nothing that they do not."""

    def to_record(self) -> dict[str, Any]:
        return vars(self) | {"soundings": pack_rows(self.soundings), "shoals": pack_rows(self.shoals)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        return cls(**record | {key: unpack_rows(record[key], 3) for key in ("soundings", "shoals")})


@dataclass(frozen=True, eq=False)
class Site:
    """Positions are metres in `lake.frame`. Make one with `load_site`, `build` or `from_record`."""

    mission: Mission
    lake: Lake
    chart: DepthChart | None
    router: Router
    launch: Point
    """The launch point as the mission gives it."""
    home: Point
    """Where the boat really starts and ends: the launch, moved if need be to 3 m off the shore."""
    reachable: Polygon
    """The navigable water that can be reached from home. Every station lies in it."""
    earlier_zone: BaseGeometry | None = None
    """The zone that `survey.edge_slope` names."""
    file_notes: tuple[str, ...] = ()
    earlier: EarlierRuns = field(default_factory=EarlierRuns)

    @classmethod
    def build(
        cls,
        mission: Mission,
        lake: Lake,
        chart: DepthChart | None = None,
        earlier_zone: BaseGeometry | None = None,
        file_notes: Sequence[str] = (),
        earlier: EarlierRuns | None = None,
    ) -> Self:
        """From geometry in memory. The mission's `lake` section is not read."""
        launch = lake.frame.to_local(mission.launch.lat, mission.launch.lon)
        if lake.open_water.is_empty:
            raise InputError("lake.no_go covers the whole lake")
        if lake.navigable.is_empty:
            widest_m = shapely.maximum_inscribed_circle(shapely.MultiPolygon(polygons(lake.open_water))).length
            raise InputError(
                f"lake.margin_m is {lake.margin_m:g}, which leaves no water: "
                f"no point of the lake is more than {widest_m:.1f} m from the shore or a no-go area"
            )
        home, router = _find_home(lake, launch), Router(lake)
        try:
            reachable = router.reachable_from(home)
        except NoRouteError as error:
            raise InputError(f"the launch is cut off from the lake: {error}") from None
        zone = None if earlier_zone is None else to_millimetres(earlier_zone)
        return cls(
            mission, lake, chart, router, launch, home, reachable, zone, tuple(file_notes), earlier or EarlierRuns()
        )

    @cached_property
    def spine(self) -> LineString | None:
        """The spine that the mission gives, if any."""
        spine = self.mission.survey.spine
        return None if spine is None else LineString([self.lake.frame.to_local(p.lat, p.lon) for p in spine])

    @property
    def notes(self) -> list[str]:
        """What was assumed or repaired, for the user to read."""
        notes = list(self.file_notes)
        if (moved_m := math.dist(self.launch, self.home)) > 2 * HOME_OFFSHORE_M:
            where = self.lake.frame.to_geo(self.home)
            notes.append(f"The boat starts and ends afloat at {where}, {moved_m:.0f} m from the launch.")
        if (cut_off := 1 - self.reachable.area / self.lake.navigable.area) >= 0.01:
            notes.append(
                f"{cut_off:.0%} of the navigable water will not be visited: it lies beyond a no-go area, "
                f"or a neck narrower than twice the margin of {self.lake.margin_m:g} m."
            )
        return notes

    def with_mission(self, mission: Mission) -> Self:
        """The same water and chart under other settings."""
        lake = self.lake
        if mission.lake.margin_m != self.mission.lake.margin_m:
            lake = replace(lake, margin_m=mission.lake.margin_m)
        elif mission.launch == self.mission.launch:
            return replace(self, mission=mission)
        return self.build(mission, lake, self.chart, self.earlier_zone, self.file_notes, self.earlier)

    def to_record(self) -> dict[str, Any]:
        """JSON from which `from_record` makes exactly this site, with no need of any file."""
        return {
            "mission": self.mission.model_dump(mode="json"),
            "origin": self.lake.frame.origin._asdict(),
            "water": pack_area(self.lake.water),
            "no_go": pack_area(self.lake.no_go),
            "margin_m": self.lake.margin_m,
            "chart": None if self.chart is None else pack_rows(self.chart.points),
            "earlier_zone": None if self.earlier_zone is None else pack_area(self.earlier_zone),
            "notes": list(self.file_notes),
            "earlier": self.earlier.to_record() if self.mission.survey.previous else None,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        water = polygons(unpack_area(record["water"]))[0]
        # Release 1 knew no least depth, and its runs go on in the water that they had.
        mission = record["mission"] | {"lake": {"min_depth_m": 0.0} | record["mission"]["lake"]}
        return cls.build(
            Mission.model_validate(mission),
            Lake(Frame(LatLon(**record["origin"])), water, unpack_area(record["no_go"]), record["margin_m"]),
            None if record["chart"] is None else DepthChart(unpack_rows(record["chart"], 3)),
            None if record["earlier_zone"] is None else unpack_area(record["earlier_zone"]),
            record["notes"],
            EarlierRuns.from_record(record["earlier"]) if record.get("earlier") else None,
        )


def _find_home(lake: Lake, launch: Point) -> Point:
    if lake.no_go.contains(shapely.Point(launch)):
        raise InputError("the launch lies in a no-go area")
    offshore_m, reach_m = HOME_OFFSHORE_M, 50.0
    while True:  # shrinking a whole outline would be slow, so look nearby first
        window = square(launch, reach_m + offshore_m)
        afloat = shrink(lake.open_water.intersection(window), offshore_m)
        if not afloat.is_empty and math.dist(launch, home := nearest_point(afloat, launch)) <= reach_m:
            return home
        if afloat.is_empty and window.contains(lake.water):
            return nearest_point(lake.navigable, launch)
        reach_m *= 4
