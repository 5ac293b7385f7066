"""Scores a run from the simulator's true state, never from the controller's reports."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

import shapely
from shapely.geometry.base import BaseGeometry

from boatctl.files import replacing
from boatctl.lake import Point, Site
from boatctl.simulator.lake import SimLake

SCORECARD_NAME = "simulation.json"
DOWN_M = 0.3
"""With more line out than this, the sonde is down."""

# The figures that add up over the sessions of a resumed run.
_TOTALS = ("aground_s", "no_go_s", "towed_m", "bottom_strikes", "bottom_touches", "fence_breaches")


@dataclass
class Scorecard:
    site: Site
    sim_lake: SimLake
    position: Point
    aground_s: float = 0.0
    no_go_s: float = 0.0
    towed_m: float = 0.0
    """Distance driven with the sonde down, station keeping aside."""
    dragged_m: float = 0.0
    """Distance drifted with the sonde on the bed. The benchmarks read it, and it is not written."""
    bottom_strikes: int = 0
    bottom_touches: int = 0
    """Slow contacts where no source of depth had yet earned trust."""
    fence_breaches: int = 0
    line_out_m: float = 0.0
    battery_fraction: float | None = None
    link_load: float | None = None
    """Share of a serial radio's capacity in use, both ways together."""

    def __post_init__(self) -> None:
        shapely.prepare([self.site.lake.water, self.site.lake.open_water])
        self._shore = self.site.lake.open_water.boundary
        self._clear = (self.position, 0.0)
        """A disc that is known to be open water, which spares most steps the test against the outline."""

    def note_position(self, position: Point, duration_s: float) -> bool:
        """Whether the boat is afloat there."""
        self.position = position
        if math.dist(position, self._clear[0]) < self._clear[1]:
            return True
        if shapely.intersects_xy(self.site.lake.open_water, *position):
            self._clear = (position, self._shore.distance(shapely.Point(position)))
            return True
        afloat = bool(shapely.intersects_xy(self.site.lake.water, *position))
        if afloat:
            self.no_go_s += duration_s
        else:
            self.aground_s += duration_s
        return afloat

    def carry_on_from(self, folder: Path) -> None:
        """Start from the totals of the sessions before, if the last one lived to write them."""
        try:
            earlier = json.loads((folder / SCORECARD_NAME).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return
        for name in _TOTALS:
            setattr(self, name, earlier.get(name, 0))

    def write(self, folder: Path, zone: BaseGeometry | None) -> None:
        with replacing(folder / SCORECARD_NAME) as draft:
            draft.write_text(json.dumps(self.figures(zone), indent=2) + "\n", encoding="utf-8")

    def figures(self, zone: BaseGeometry | None) -> dict[str, float | bool | None]:
        reading = (self.site.mission.cast.clearance_m, self.site.mission.hypoxia.below_mg_l)
        figures = {
            "zone_error": None if zone is None else self.sim_lake.zone_error(zone, *reading),
            "true_hypoxic_area_m2": self.sim_lake.true_area_m2(*reading),
            **{name: getattr(self, name) for name in _TOTALS},
            "sonde_stowed": self.line_out_m <= DOWN_M,
            "distance_from_launch_m": math.dist(self.position, self.site.launch),
            "battery_fraction": self.battery_fraction,
            "link_load": self.link_load,
        }
        return {name: round(value, 4) if isinstance(value, float) else value for name, value in figures.items()}
