"""What a map rests on, and which water the casts do not speak for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from boatctl.lake import Array, Point, Site
from boatctl.mapping.basins import Basins, find_basins
from boatctl.mapping.evidence import Evidence, Visit
from boatctl.mapping.over_water import waterways_of
from boatctl.mapping.raster import Indices, Mask, Raster

# A cast speaks for water this much deeper than its last reading: in metres, or as a share of that depth.
_DEEPER_M, _DEEPER = 0.7, 0.15
# In √area: a good cast this near makes up for a lost one, and water this far from every cast is remote.
_NEAR, _FAR = 0.08, 0.55
_SURE = 0.9
_LEVEL_M = 0.3  # a layer's echoes lie within this of the deepest
LEAST_SHARE = 0.001
"""Less of the lake than this is a speck, which a chart's roughness can make."""


@dataclass(frozen=True, slots=True)
class Basis:
    """What a map rests on."""

    casts: int
    """Those that tell of the oxygen on the bed."""
    profiles: int
    """Casts with readings at several depths, whether or not they reached the bed."""
    short_casts: int
    """Those that may not have reached the bed."""
    soundings: int
    charted_share: float
    """The share of the lake that the chart covers."""
    sounded_share: float
    """The share of the lake that lies within √area / 20 of a sounding or of a depth found by a cast."""


@dataclass(frozen=True, slots=True)
class DeepWater:
    """The deepest water of a basin that no cast speaks for."""

    point: Point
    depth_m: float
    read_to_m: float | None
    """The depth of the deepest reading in that basin, or None if it has no cast."""


class Support:
    """Masks over the raster, from where the casts are and how deep they read."""

    def __init__(
        self, site: Site, evidence: Evidence, cells: Raster, bed_m: Array, bed_sd_m: Array, probability: Array
    ) -> None:
        self._site, self._evidence, self._cells = site, evidence, cells
        self._bed_m, self._bed_sd_m, self._probability = bed_m, bed_sd_m, probability
        self._clearance_m = site.mission.cast.clearance_m
        self._casts = [visit for visit in evidence.visits if visit.hypoxic is not None]
        self.unsure: Mask = np.minimum(probability, 1 - probability) > 2 * (1 - _SURE)
        """Where the model leans neither way by four to one."""

    @cached_property
    def basins(self) -> Basins:
        return find_basins(self._cells, self._bed_m)

    @cached_property
    def basis(self) -> Basis:
        visits = self._evidence.visits
        return Basis(
            casts=len(self._casts),
            profiles=sum(len(set(visit.profile[:, 0])) > 1 for visit in visits),
            short_casts=sum(visit.short_of_bed for visit in visits),
            soundings=len(self._evidence.soundings),
            charted_share=float(self._charted.mean()),
            sounded_share=float(self._sounded.mean()),
        )

    @property
    def known_share(self) -> float:
        """The share of the lake whose depth is charted, or was measured near by."""
        return float((self._charted | self._sounded).mean())

    @cached_property
    def unsurveyed(self) -> Mask:
        """Water whose oxygen was neither measured nor inferred."""
        if not self._casts:
            return np.ones(len(self._cells), dtype=bool)
        inferred = self._probability > _SURE
        if any(cast.hypoxic for cast in self._casts):  # good oxygen is inferred only from a known oxycline
            inferred |= self._probability < 1 - _SURE
        unsurveyed: Mask = (self._unread & ~inferred) | (self._lost & self.unsure)
        if (in_range := self._site.lake.radio_reach) is not None:
            unsurveyed |= ~shapely.contains_xy(in_range, *self._cells.xy.T)
        return unsurveyed

    @cached_property
    def guessed(self) -> Mask:
        """Where the map is only a guess: unsurveyed, or in doubt for want of any depth or any cast near by."""
        doubtful = np.minimum(self._probability, 1 - self._probability) > 1 - _SURE
        remote = self._distances_m(self._casts) > _FAR * self._cells.scale_m
        return np.asarray(self.unsurveyed | doubtful & (remote | ~(self._charted | self._sounded)))

    @cached_property
    def untested(self) -> list[DeepWater]:
        """The basins whose deep water no cast speaks for, deepest first."""
        found = []
        for number in range(len(self.basins)):
            unread = np.flatnonzero(self._unread & (self.basins.labels == number))
            if len(unread) >= LEAST_SHARE * len(self._cells):
                cell = unread[self._feared_m[unread].argmax()]
                read_m = self._read_to_m[self._basin_of_cast == number]
                x, y = self._cells.xy[cell].tolist()
                found.append(DeepWater((x, y), float(self._bed_m[cell]), float(read_m.max()) if len(read_m) else None))
        return found

    @cached_property
    def _unread(self) -> Mask:
        """Water deeper than any cast of its basin read. Water above the sill is open to the other basins' casts."""
        basins, reach_m = self.basins, np.full(len(self.basins), -np.inf)
        np.maximum.at(reach_m, self._basin_of_cast, [self._reach_m(*pair) for pair in self._readings])
        reach_m = np.maximum(reach_m, np.minimum(basins.sills_m, reach_m.max()))
        return np.asarray(self._feared_m - self._clearance_m > reach_m[basins.labels])

    @property
    def _readings(self) -> list[tuple[Visit, float]]:
        return list(zip(self._casts, self._read_to_m.tolist(), strict=True))

    def _reach_m(self, cast: Visit, depth_m: float) -> float:
        """How deep a cast speaks for: not beyond where its oxygen, falling as it was, would run out."""
        if cast.hypoxic:
            return np.inf
        beyond_m = max(_DEEPER_M, _DEEPER * depth_m)
        if len(cast.profile) > 1 and cast.bottom_do_mg_l is not None:
            above = cast.profile[np.abs(cast.profile[:, 0] - (depth_m - beyond_m)).argmin()]
            if above[0] < depth_m and (fall := (above[1] - cast.bottom_do_mg_l) / (depth_m - above[0])) > 0:
                spare_mg_l = cast.bottom_do_mg_l - self._site.mission.hypoxia.below_mg_l
                beyond_m = min(beyond_m, max(spare_mg_l, 0) / fall)
        return depth_m + beyond_m

    @cached_property
    def _feared_m(self) -> Array:
        """How deep the water may well be. Where a cast or the sounder failed to find the bed, that is deeper."""
        blind = not (self._charted.any() or len(self._evidence.soundings) or len(self._site.earlier.soundings))
        feared_m = self._bed_m + np.where(self._lost | self._false_echoes, 2.0, 1.3 if blind else 0.5) * self._bed_sd_m
        for visit in self._evidence.visits:
            if visit.short_of_bed and visit.water_depth_m is None and len(visit.profile):
                near = np.hypot(*(self._cells.xy - visit.position).T) < _NEAR * self._cells.scale_m
                near &= self._lost & ~self._charted
                feared_m[near] = np.maximum(feared_m[near], 1.5 * visit.profile[-1, 0] + 1)
        return np.maximum(feared_m, self._under_a_layer_m)

    @property
    def _under_a_layer_m(self) -> Array:
        """How deep the water may be if the deepest echoes were a layer's, which only a cast could have shown."""
        depths_m = np.zeros(len(self._cells))
        if not (len(self._evidence.soundings) and self._casts):
            return depths_m
        deepest_m = float(self._evidence.soundings[:, 2].max())
        depths_m[self._lost & ~self._charted & (self._bed_m > deepest_m - _LEVEL_M)] = 1.5 * deepest_m + 1
        if self._charted.any() and (chart := self._site.chart):
            places = np.array([cast.position for cast in self._casts])
            fallen_m = np.nan_to_num(chart.depths_m(places) - self._read_to_m - self._clearance_m).clip(0)
            nearest = np.argmin([np.hypot(*(self._cells.xy - place).T) for place in places], axis=0)
            charted_m = chart.depths_m(self._cells.xy) - fallen_m[nearest]
            depths_m = np.where(charted_m > deepest_m, charted_m, depths_m)
        return depths_m

    @cached_property
    def _lost(self) -> Mask:
        """Water that is nearer to a station whose cast was lost than to any good cast."""
        good_m = self._distances_m(self._casts)
        lost = [visit for visit in self._evidence.visits if visit.hypoxic is None and visit.station.cast]
        alone = good_m[self._cells_of(lost)] > _NEAR * self._cells.scale_m
        return self._distances_m([visit for visit, wanted in zip(lost, alone, strict=True) if wanted]) < good_m

    @cached_property
    def _read_to_m(self) -> Array:
        depths_m = np.array([cast.reading_depth_m(self._clearance_m) for cast in self._casts])
        return np.where(np.isnan(depths_m), self._bed_m[self._cells_of(self._casts)] - self._clearance_m, depths_m)

    @cached_property
    def _basin_of_cast(self) -> Indices:
        return self.basins.labels[self._cells_of(self._casts)]

    @cached_property
    def _charted(self) -> Mask:
        chart = None if self._site.earlier.made_chart else self._site.chart
        return np.isfinite(chart.depths_m(self._cells.xy)) if chart else np.zeros(len(self._cells), dtype=bool)

    @cached_property
    def _sounded(self) -> Mask:
        return self._near(
            np.vstack([self._site.earlier.soundings, self._evidence.soundings, self._evidence.station_depths])
        )

    @cached_property
    def _false_echoes(self) -> Mask:
        return self._near(self._evidence.least_depths) & ~self._charted

    def _near(self, rows: Array) -> Mask:
        rows = rows[np.isfinite(rows).all(axis=1)]
        return self._from_cells_m(self._cells.nearest(rows[:, :2])) < self._cells.scale_m / 20

    def _cells_of(self, visits: list[Visit]) -> Indices:
        return self._cells.nearest(np.array([visit.position for visit in visits]).reshape(-1, 2))

    def _distances_m(self, visits: list[Visit]) -> Array:
        return self._from_cells_m(self._cells_of(visits))

    def _from_cells_m(self, sources: Indices) -> Array:
        return waterways_of(self._cells).distances_m(np.unique(sources))
