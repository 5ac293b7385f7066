"""A mission's site: all that a survey knows about the place before the boat moves."""

import base64
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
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
from boatctl.lake.shallows import charted_shallows, launch_channel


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
_RANGE_ROOM_M = 5.0
"""A boat that turns or keeps station at the edge of the navigable water is still within `limits.range_m`."""
_WADING_M2 = 500.0
_ROUNDING_M = 0.05  # of a position that went through degrees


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
    simulated: bool = False
    """Some of it is from a dry run, and so has no place in a real survey."""

    def check_real(self) -> None:
        if self.simulated:
            raise InputError("survey.previous names a dry run, whose soundings are made up. Take it out of the list")

    def to_record(self) -> dict[str, Any]:
        return vars(self) | {"soundings": pack_rows(self.soundings), "shoals": pack_rows(self.shoals)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        rows: dict[str, Any] = {key: unpack_rows(record[key], 3) for key in ("soundings", "shoals")}
        return cls(**record | rows)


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
    earlier_zone: BaseGeometry | None = None
    """The zone that `survey.edge_slope` names."""
    file_notes: tuple[str, ...] = ()
    earlier: EarlierRuns = field(default_factory=EarlierRuns)
    mission_file: Path | None = None
    """The file that says exactly this, if there is one."""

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
        """From geometry in memory. Of the mission's `lake` section, only `min_depth_m` is read."""
        lake = replace(lake, shallows=charted_shallows(chart, lake.water, mission.lake.min_depth_m))
        return cls._assemble(mission, lake, chart, earlier_zone, file_notes, earlier)

    @classmethod
    def _assemble(
        cls,
        mission: Mission,
        lake: Lake,
        chart: DepthChart | None,
        earlier_zone: BaseGeometry | None,
        file_notes: Sequence[str],
        earlier: EarlierRuns | None,
    ) -> Self:
        launch, range_m = lake.frame.to_local(mission.launch.lat, mission.launch.lon), mission.limits.range_m
        reach = None if range_m is None else shapely.Point(launch).buffer(min(range_m, 1e7) - _RANGE_ROOM_M)
        lake = replace(lake, radio_reach=reach, launch_channel=Polygon())
        if earlier is not None and len(earlier.shoals) and mission.lake.min_depth_m:
            circles = shapely.buffer(shapely.points(earlier.shoals[:, :2]), earlier.shoals[:, 2], quad_segs=3)
            lake = replace(lake, shoals=shapely.union_all([lake.shoals, *circles]))
        _check_water_is_left(mission, lake)
        home = _find_home(lake, launch)
        try:
            if not (channel := launch_channel(lake, home)).is_empty:
                lake = lake.with_launch_channel(channel)
            router = Router(lake)
            router.reachable_from(home)
        except NoRouteError as error:
            raise InputError(f"the launch is cut off from the lake: {error}") from None
        zone = None if earlier_zone is None else to_millimetres(earlier_zone)
        return cls(mission, lake, chart, router, launch, home, zone, tuple(file_notes), earlier or EarlierRuns())

    def closing(self, *, no_go: BaseGeometry | None = None, shoal: BaseGeometry | None = None) -> Self:
        """The same site with more water closed. Nothing is worked out until it is asked for."""
        lake = self.lake
        lake = replace(
            lake,
            no_go=lake.no_go if no_go is None else lake.no_go.union(no_go),
            shoals=lake.shoals if shoal is None else lake.shoals.union(shoal),
        )
        return replace(self, lake=lake, router=Router(lake))

    @cached_property
    def reachable(self) -> Polygon:
        """The navigable water that can be reached from home. Every station lies in it."""
        try:
            return self.router.reachable_from(self.home)
        except NoRouteError:  # only shoals that were met in mid-run can do this
            return Polygon()

    def objection_to(self, point: Point) -> str | None:
        """Why there can be no station at this point."""
        lake, spot = self.lake, shapely.Point(point)
        if not spot.is_valid or not lake.water.dwithin(spot, _ROUNDING_M):
            return "The station is on land."
        if self.reachable.dwithin(spot, _ROUNDING_M):
            return None
        if lake.no_go.intersects(spot):
            return "The station is in a no-go area."
        if not lake.offshore.intersects(spot):
            return f"The station is within the margin of {lake.margin_m:g} m from the shore or a no-go area."
        if lake.radio_reach is not None and not lake.radio_reach.intersects(spot):
            return f"The station is beyond limits.range_m, which is {self.mission.limits.range_m:g} m."
        if not lake.navigable.intersects(spot):
            return f"The station is in or beside water that is shallower than {self.mission.lake.min_depth_m:g} m."
        return "The station is in water that cannot be reached from the launch."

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
        lake, offshore_m2 = self.lake, self.lake.offshore.area
        if (shallow := lake.offshore.intersection(lake.shallows).area / offshore_m2) >= 0.01:
            notes.append(
                f"By the chart, {shallow:.0%} of the water beyond the margin is shallower than lake.min_depth_m "
                f"({self.mission.lake.min_depth_m:g} m). The boat keeps out of it."
            )
        if (wading := lake.launch_channel.intersection(lake.shallows)).area > _WADING_M2:
            wading_m = shapely.hausdorff_distance(shapely.Point(self.home), wading)
            notes.append(f"The way out from the launch crosses charted shallows, up to {wading_m:.0f} m out.")
        if lake.radio_reach and (far := lake.water.difference(lake.radio_reach).area / lake.water.area) >= 0.01:
            notes.append(f"{far:.0%} of the lake is beyond limits.range_m, and will be left unsurveyed.")
        if lake.navigable.area and (cut_off := 1 - self.reachable.area / lake.navigable.area) >= 0.01:
            notes.append(
                f"{cut_off:.0%} of the navigable water will not be visited: it lies beyond a no-go area, shallows, "
                f"or a neck narrower than twice the margin of {self.lake.margin_m:g} m."
            )
        return notes

    def with_mission(self, mission: Mission) -> Self:
        """The same water, chart and closures under other settings."""
        lake, old = self.lake, self.mission
        if mission.lake.margin_m != old.lake.margin_m:
            lake = replace(lake, margin_m=mission.lake.margin_m)
        if mission.lake.min_depth_m != old.lake.min_depth_m:
            lake = replace(lake, shallows=charted_shallows(self.chart, lake.water, mission.lake.min_depth_m))
        if lake is self.lake and (mission.launch, mission.limits.range_m) == (old.launch, old.limits.range_m):
            return replace(self, mission=mission, mission_file=None)
        return self._assemble(mission, lake, self.chart, self.earlier_zone, self.file_notes, self.earlier)

    def to_record(self) -> dict[str, Any]:
        """JSON from which `from_record` makes exactly this site, with no need of any file."""
        return {
            "mission": self.mission.model_dump(mode="json"),
            "origin": self.lake.frame.origin._asdict(),
            "water": pack_area(self.lake.water),
            "no_go": pack_area(self.lake.no_go),
            "margin_m": self.lake.margin_m,
            "shallows": pack_area(self.lake.shallows),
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
        shallows = unpack_area(record["shallows"]) if "shallows" in record else Polygon()
        return cls._assemble(
            Mission.model_validate(mission),
            Lake(Frame(LatLon(**record["origin"])), water, unpack_area(record["no_go"]), record["margin_m"], shallows),
            None if record["chart"] is None else DepthChart(unpack_rows(record["chart"], 3)),
            None if record["earlier_zone"] is None else unpack_area(record["earlier_zone"]),
            record["notes"],
            EarlierRuns.from_record(record["earlier"]) if record.get("earlier") else None,
        )


def _check_water_is_left(mission: Mission, lake: Lake) -> None:
    if lake.open_water.is_empty:
        raise InputError("lake.no_go covers the whole lake")
    if lake.offshore.is_empty:
        widest_m = shapely.maximum_inscribed_circle(shapely.MultiPolygon(polygons(lake.open_water))).length
        raise InputError(
            f"lake.margin_m is {lake.margin_m:g}, which leaves no water: "
            f"no point of the lake is more than {widest_m:.1f} m from the shore or a no-go area"
        )
    if polygons(lake.navigable):
        return
    if polygons(replace(lake, radio_reach=None).navigable):
        raise InputError(
            f"limits.range_m is {mission.limits.range_m:g}, which leaves no water: "
            "all that is so near the launch lies in the margin or is too shallow"
        )
    raise InputError(
        f"lake.min_depth_m is {mission.lake.min_depth_m:g}, which leaves no water: the chart shows none so deep"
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
