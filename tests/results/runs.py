"""Journals of a made-up survey whose answers are known in closed form.

The lake is a paraboloid bowl under a level oxycline, so the zone is a disc and the hypoxic water a cap.
"""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np
import shapely

from boatctl.config.mission import Mission
from boatctl.config.rig import Rig
from boatctl.journal import records
from boatctl.journal.file import JOURNAL_NAME, site_sha256
from boatctl.journal.state import RunState
from boatctl.lake import DepthChart, Frame, Lake, LatLon, Site
from boatctl.mapping.estimate import Coverage, Estimate
from boatctl.results.folder import write_results

RADIUS_M = 200.0
DEEPEST_M = 16.0
OXYCLINE_M = 8.0
ZONE_RADIUS_M = RADIUS_M * math.sqrt(1 - OXYCLINE_M / DEEPEST_M)
ZONE_AREA_M2 = math.pi * ZONE_RADIUS_M**2
ZONE_VOLUME_M3 = ZONE_AREA_M2 * (DEEPEST_M - OXYCLINE_M) / 2
BEGAN = datetime(2026, 7, 14, 13, 0, tzinfo=UTC)
CAST_S = 120.0
RIG = Rig.model_validate(
    {
        "boat": {"connection": "udpin:127.0.0.1:14550"},
        "sonde": {"driver": "exo"},
        "winch": {"driver": "roboclaw", "line_length_m": 30},
        "battery": {"capacity_wh": 500},
    }
)


def disc(radius_m, centre=(0, 0)):
    return shapely.Point(centre).buffer(radius_m, quad_segs=64)


def bed_m(x, y):
    return DEEPEST_M * (1 - (x**2 + y**2) / RADIUS_M**2)


def do_mg_l(depth_m):
    """Linear, and 2 mg/L at the oxycline."""
    return min(max(2 - (depth_m - OXYCLINE_M), 0.0), 9.0)


def bowl(*, name="Bowl Lake", origin=(46.0, -89.7), chart_error_m=0.0, charted=True, island=None, no_go=None, **keys):
    frame = Frame(LatLon(*origin))
    launch = frame.to_geo((0, -RADIUS_M + 1))
    mission = Mission.model_validate(
        {"name": name, "lake": {"shoreline": "shore.geojson"}, "launch": launch._asdict()} | keys
    )
    water = disc(RADIUS_M).difference(island) if island else disc(RADIUS_M)
    x, y = (axis.ravel() for axis in np.mgrid[-200:201:10, -200:201:10])
    chart = DepthChart(np.column_stack((x, y, bed_m(x, y) + chart_error_m))[bed_m(x, y) > 0]) if charted else None
    return Site.build(mission, Lake(frame, water, no_go or shapely.Polygon(), 10.0), chart)


GUIDES = [
    ("spine", "LINESTRING (0 -150, 0 150)"),
    ("strip", "LINESTRING (0 -60, 200 -60)"),
    ("strip", "LINESTRING (0 60, 200 60)"),
    ("strip", "LINESTRING (0 60, -200 60)"),
]


@dataclass
class FixedMap:
    """Stands in for the mapping, so that the results are judged apart from any search."""

    result: Estimate = field(default_factory=lambda: Estimate(disc(ZONE_RADIUS_M)))


def write_summary(folder, run_state=None, **options):
    return write_results(folder, run_state or RunState.load(folder), **options).summary


class Run:
    """Writes a journal as a boat at 1 m/s would."""

    def __init__(self, folder, site=None, *, simulated=True):
        folder.mkdir(exist_ok=True)
        self.folder, self.site = folder, site or bowl()
        self.position, self.t_s, self.casts = self.site.home, 0.0, 0
        record = self.site.to_record()
        self.add(
            records.Start,
            version="0",
            time=BEGAN,
            simulated=simulated,
            site=record,
            site_sha256=site_sha256(record),
            rig=RIG,
            choices={},
            guides=GUIDES,
        )

    def add(self, kind, **fields):
        with (self.folder / JOURNAL_NAME).open("a", encoding="utf-8") as stream:
            stream.write(kind(t_s=self.t_s, **fields).model_dump_json() + "\n")
        return self

    def launch(self, after_s=30.0):
        self._status("preflight")
        self.t_s += after_s
        return self.add(records.Launched)

    def sail(self, target, phase="transit", sounder=True):
        steps = max(round(math.dist(self.position, target) / 10), 1)
        self._status(phase)
        for point in np.linspace(self.position, target, steps + 1)[1:]:
            self.t_s += math.dist(self.position, point)
            self.position = tuple(point)
            self._status(phase, water_depth_m=bed_m(*point) if sounder else None)
        return self

    def cast(self, **changes):
        self._status("lowering")
        self.casts += 1
        water_m = bed_m(*self.position)
        depths_m = [*np.arange(0, water_m - 0.5, 1.0), water_m - 0.5]
        readings = [reading(t_s, "lowering", depth_m) for t_s, depth_m in enumerate(depths_m)]
        where = self.site.lake.frame.to_geo(self.position)._asdict()
        fields = {
            "number": self.casts,
            "time": BEGAN + timedelta(seconds=self.t_s),
            "duration_s": CAST_S,
            "station": records.StationRecord(**where, label=f"station {self.casts}"),
            "water_depth_m": water_m,
            "depth_source": "sounder",
            "bottom_do_mg_l": readings[-1].do_mg_l,
            "hypoxic": readings[-1].do_mg_l < 2,
            "flag": records.Flag.PASS,
            "readings": readings,
        }
        self.t_s += CAST_S
        self.add(records.Cast, **fields | where | changes)
        return self.add(records.Upcast, number=self.casts, readings=[reading(CAST_S + 5, "raising", 0.5)])

    def failed_cast(self, note="the sonde was silent"):
        silence = records.ProfileReading(t_s=0, phase="lowering", depth_m=None, do_mg_l=None, flag=9, note=note)
        return self.cast(bottom_do_mg_l=None, hypoxic=None, flag=records.Flag.FAIL, note=note, readings=[silence])

    def end(self, status="complete", reason="The survey is done."):
        self.add(records.Progress, visits=len(RunState.load(self.folder).visits), coverage=Coverage())
        return self.add(records.End, status=status, reason=reason)

    def survey(self):
        """Three casts up the middle, 160 m apart, of which the second is hypoxic; then home."""
        self.launch()
        for y in (-160, 0, 160):
            self.sail((0, y)).cast()
        return self.sail(self.site.home, "returning")

    def _status(self, phase, **fields):
        self.add(records.Status, phase=phase, **self.site.lake.frame.to_geo(self.position)._asdict(), **fields)


def reading(t_s, phase, depth_m):
    oxygen = do_mg_l(depth_m)
    return records.ProfileReading(
        t_s=t_s, phase=phase, depth_m=depth_m, do_mg_l=oxygen, do_corrected_mg_l=oxygen, temp_c=24 - depth_m, flag=1
    )
