"""What the day's casts have shown of the sounder, the chart and the bed's softness.

Each touch of the bed tests all three at once: the sonde stops at the bed plus the depth that it sinks in, and the bed
is the echo times a scale plus the transducer's draught. Those unknowns have a posterior on a grid. An echo or a touch
may also be false, which is the likelihood's floor.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from boatctl.journal.records import BedEvidence, Load, SounderCheck
from boatctl.lake import Array

SOFTEST_M = 2.5
"""The furthest that a sonde is taken to sink into mud."""
_MOST_TOUCHES = 10
_SLOPES = np.exp(np.arange(-100, 101) * 0.005)[:, None, None]  # true depth for each metre of echo
_DRAUGHTS_M: Array = np.linspace(0.0, 0.3, 4)[None, :, None]
_DRAUGHT_PRIOR = np.array([0.8, 0.1, 0.06, 0.04])[None, :, None]
_SINKINGS_M: Array = np.linspace(0.0, SOFTEST_M, 26)
_SINKING_PRIOR = np.append(0.9, 0.008 * np.exp(-_SINKINGS_M[1:] / 1.5))
_STRETCHES: Array = np.linspace(1.0, 1.5, 26)  # line for each metre of depth, as it leans
_STRETCH_PRIOR = np.append(0.6, 0.04 * np.exp((1 - _STRETCHES[1:]) / 0.25))
_QUANTILES = (0.1, 0.5, 0.9)
_FALSE_ECHO_PER_M = 0.006
_FALSE_TOUCH = 0.03
_AGREED_M = 0.25
_DISTINCT = 1.25  # depths this many times apart tell a scale from an offset
_REACH = 1.5  # a test holds for depths up to this many times greater, or smaller
_AMPLE_TESTS = 3
_CHART_NOISE_M = 0.12


class Span(NamedTuple):
    """A depth, and the range that it very likely lies in."""

    least_m: float
    likely_m: float
    most_m: float

    def shifted(self, by_m: float) -> "Span":
        return Span(self.least_m + by_m, self.likely_m + by_m, self.most_m + by_m)


class BedHistory:
    """Depths are in the sonde's own measure, which for a sonde without a depth sensor is the length of line."""

    def __init__(self, casts: Sequence[BedEvidence], *, has_depth: bool) -> None:
        self.casts = casts
        self.has_depth = has_depth
        self._touches = [cast for cast in casts if cast.touched and not cast.plants][-_MOST_TOUCHES:]

    def including(self, cast: BedEvidence) -> "BedHistory":
        return BedHistory([*self.casts, cast], has_depth=self.has_depth)

    def by_touch(self, stopped_m: float) -> Span:
        """The bed, given where the sonde stopped sinking."""
        least_m, likely_m, most_m = self._sinking_m
        return Span(stopped_m - most_m, stopped_m - likely_m, stopped_m - least_m)

    def by_sounder(self, echo_m: float) -> Span:
        if not self._touches:
            return Span(echo_m, echo_m, echo_m)
        slopes, draughts_m, weights = self._sounder
        return _span(slopes * echo_m + draughts_m, weights)

    def by_chart(self, charted_m: float) -> Span:
        """The chart, corrected for the water's level and for its own scale, give or take its scatter so far."""
        if not self._chart_levels:
            return Span(charted_m, charted_m, charted_m)
        mean, covariance, noise_m2 = self._chart_fit
        terms = np.array([1.0, charted_m])
        likely_m, doubt_m = charted_m + float(terms @ mean), 1.5 * math.sqrt(terms @ covariance @ terms + noise_m2)
        # What the touches took for a higher water level may be mud, unless a sounder has borne it out.
        mud_m = 0.0 if self._sounder_levels else self._sinking_m.most_m - self._sinking_m.likely_m
        return Span(likely_m - doubt_m - mud_m, likely_m, likely_m + doubt_m)

    def sounder_tested(self, echo_m: float) -> bool:
        return _covers(self._sounder_levels, echo_m)

    def chart_tested(self, charted_m: float) -> bool:
        return _covers(self._chart_levels, charted_m)

    def chart_tested_below(self, depth_m: float) -> bool:
        return any(charted_m > depth_m for charted_m, _ in self._chart_levels)

    def sounder_spanned(self) -> bool:
        """Whether it has been borne out at two distinct depths, which no layer could do."""
        return _spanned([echo_m for echo_m, _ in self._sounder_levels])

    def mud_is_evident(self) -> bool:
        """Whether more speaks for mud than touches below one echo, which a layer over beds of one depth gives too."""
        return self.sounder_spanned() or any(cast.oxygen_fell_abruptly for cast in self._touches)

    def bed_is_firm(self) -> bool:
        """Whether a touch has found oxygen all the way down, which it could not in mud."""
        return any(cast.reached_m - (cast.oxygen_m or 0.0) < _AGREED_M for cast in self._touches)

    def may_hide_mud(self) -> bool:
        """Whether mud could be offsetting a sounder that reads long, for all that touches in dead water have shown."""
        if not self._touches or self.bed_is_firm() or any(cast.oxygen_fell_abruptly for cast in self._touches):
            return False
        echoes_m = [echo_m for echo_m, error_m in self._sounder_levels if abs(error_m) <= _AGREED_M]
        return len(echoes_m) < max(len(self._sounder_levels), 1) or max(echoes_m) < _REACH * min(echoes_m)

    def borne_out_at(self, echo_m: float) -> bool:
        """Whether touches have so often borne out an echo as deep as this that it is no layer's."""
        least_m = echo_m - max(0.2, 0.03 * echo_m)
        near = [cast for cast in self._touches if (cast.echo_m or 0.0) > least_m - cast.waves_m / 2]
        return sum(map(self._confirms, near)) >= _AMPLE_TESTS

    def has_plants(self) -> bool:
        return any(cast.plants for cast in self.casts)

    def motor_feels_bed(self) -> bool:
        """Whether this winch's current has been shown to change when the sonde is set down."""
        loads = [cast.load for cast in self._touches if not cast.held]
        return loads.count(Load.SHED) >= 2 and Load.BORNE not in loads

    def is_layer(self, echo_m: float) -> bool:
        return any(least_m <= echo_m <= most_m for least_m, most_m in self._layers_m)

    @cached_property
    def sounder_range_m(self) -> float:
        """Echoes from beyond this are not believed: the sonde has twice met the bed far above such a one."""
        good_m = max((echo_m for echo_m, _ in self._sounder_levels), default=0.0)
        wild_m = [
            cast.echo_m
            for cast in self._touches
            if cast.echo_m and cast.echo_m > good_m and cast.reached_m < 0.6 * cast.echo_m
        ]
        return max(0.8 * min(wild_m), good_m) if len(wild_m) >= 2 else math.inf

    @property
    def hypoxic_from_m(self) -> float:
        return min((cast.hypoxic_from_m for cast in self.casts if cast.hypoxic_from_m is not None), default=math.inf)

    def sounder_check(self, t_s: float) -> SounderCheck:
        """What the map needs to know of all this."""
        false_m = list(self._layers_m)
        if plants := [cast.echo_m + 2 * cast.echo_scatter_m for cast in self.casts if cast.plants and cast.echo_m]:
            false_m.append((0.0, round(max(plants), 1)))
        scale, draught_m = 1.0, 0.0
        if self._sounder_levels and any(abs(error_m) > _AGREED_M for _, error_m in self._sounder_levels):
            draught_m = self.by_sounder(0.0).likely_m
            echo_m = max(self._sounder_levels)[0]
            scale = echo_m / (self.by_sounder(echo_m).likely_m - draught_m)
        range_m = None if math.isinf(self.sounder_range_m) else round(self.sounder_range_m, 1)
        return SounderCheck(
            t_s=t_s, scale=round(scale, 3), draught_m=round(draught_m, 2), false_echoes_m=false_m, range_m=range_m
        )

    @cached_property
    def _posterior(self) -> Array:
        """Over slope, draught and sinking."""
        logs = np.log(_SLOPES)
        # A sounder is usually right. A leaning line makes it seem short, to a sonde that has only the line to go by.
        broad = np.where(
            logs > 0, _normal(logs, 0.08) if self.has_depth else 4 * _normal(logs, 0.15), _normal(logs, 0.15)
        )
        sinking = _SINKING_PRIOR * self._chart_likelihood()
        for touch in self._touches:
            sinking = sinking * self._oxygen_likelihood(touch)
        weights: Array = (0.85 * _normal(logs, 0.012) + 0.15 * broad) * _DRAUGHT_PRIOR * sinking
        for touch in self._touches:
            if touch.echo_m is not None and not self._is_stuck(touch):
                misfit_m = touch.reached_m - _SINKINGS_M - _SLOPES * touch.echo_m - _DRAUGHTS_M
                floor = np.where(misfit_m > 0, _FALSE_ECHO_PER_M, _FALSE_TOUCH / max(touch.echo_m, 5.0))
                weights = weights * (_normal(misfit_m, _touch_sd_m(touch)) + floor)
        return np.asarray(weights / weights.sum())

    def _is_stuck(self, touch: BedEvidence) -> bool:
        """Whether this very echo has come back from beds of quite different depths."""
        same_m = [
            other.reached_m
            for other in self.casts
            if other.touched and not (other.held or other.plants) and other.echo_m and touch.echo_m
            if abs(other.echo_m - touch.echo_m) < 0.1 + touch.waves_m / 2
        ]
        return bool(same_m) and max(same_m) - min(same_m) > 0.7 + touch.waves_m

    def _oxygen_likelihood(self, touch: BedEvidence) -> Array:
        """Mud holds no oxygen. So the sonde sank no further than it went without, and mud explains a sudden loss."""
        if touch.oxygen_m is None:
            return np.ones(len(_SINKINGS_M))
        without_m = touch.reached_m - touch.oxygen_m
        in_water, in_mud = 1.0, 0.7
        if touch.oxygen_fell_abruptly and without_m > _AGREED_M:
            deeper_elsewhere = any((cast.oxygen_m or 0.0) > touch.oxygen_m + 0.5 for cast in self.casts)
            in_water, in_mud = 0.01 if deeper_elsewhere else 0.03, 1.0
        near = np.exp(-0.5 * ((_SINKINGS_M - without_m) / (0.12 + touch.waves_m / 2)) ** 2)
        return np.asarray(np.maximum(in_mud * near, np.where(without_m > _SINKINGS_M, in_water, 0.005)))

    def _chart_likelihood(self) -> Array:
        """The water stands at the chart's level more often than at any other, and lower more often than higher."""
        pairs_m = [(cast.reached_m, cast.charted_m) for cast in self._touches if cast.charted_m and not cast.held]
        if not pairs_m:
            return np.ones(len(_SINKINGS_M))
        reached_m, charted_m = np.array(pairs_m).T
        stretches, weights = (np.ones(1), np.ones(1)) if self.has_depth else (_STRETCHES, _STRETCH_PRIOR)
        level_m = np.median(reached_m - stretches[:, None] * charted_m, axis=1)[:, None] - _SINKINGS_M
        return np.asarray(weights @ (0.6 * _normal(level_m, 0.15) + 0.4 * _normal(level_m + 0.4, 1.0)) + 1e-6)

    @cached_property
    def _sinking_m(self) -> Span:
        return _span(_SINKINGS_M, self._posterior.sum(axis=(0, 1))) if self._touches else Span(0.0, 0.0, 0.0)

    @cached_property
    def _sounder(self) -> tuple[Array, Array, Array]:
        weights = self._posterior.sum(axis=2)
        slope, draught = np.nonzero(weights > 1e-5)
        return _SLOPES.ravel()[slope], _DRAUGHTS_M.ravel()[draught], weights[slope, draught]

    def _misfit_m(self, touch: BedEvidence) -> float:
        assert touch.echo_m is not None
        return self.by_touch(touch.reached_m).likely_m - self.by_sounder(touch.echo_m).likely_m

    def _confirms(self, touch: BedEvidence) -> bool:
        return touch.echo_m is not None and abs(self._misfit_m(touch)) < 3 * _touch_sd_m(touch)

    @cached_property
    def _sounder_levels(self) -> list[tuple[float, float]]:
        """Each echo that a touch or the chart has borne out, and how far out it was before any correction."""
        levels = []
        for cast in self.casts:
            if cast.echo_m is None or cast.plants or cast.held:
                continue
            if cast.touched and self._confirms(cast):
                levels.append((cast.echo_m, cast.reached_m - cast.echo_m))
            elif not cast.touched and self.has_depth and abs(cast.echo_m - (cast.charted_m or math.inf)) < 0.1:
                levels.append((cast.echo_m, 0.0))
        return levels

    @cached_property
    def _layers_m(self) -> list[tuple[float, float]]:
        """Ranges round the echoes that the sonde has gone well past."""
        bands: list[tuple[float, float]] = []
        for cast in sorted(self.casts, key=lambda cast: cast.echo_m or 0.0):
            if cast.echo_m is None or cast.plants:
                continue
            water_m = max(cast.oxygen_m or 0.0, cast.reached_m - SOFTEST_M)
            bed_m = self.by_touch(cast.reached_m).least_m if cast.touched else water_m
            if bed_m > self.by_sounder(cast.echo_m).most_m + 3 * _touch_sd_m(cast) + 0.1:
                half_m = 0.15 + 0.03 * cast.echo_m + cast.waves_m
                least_m, most_m = round(cast.echo_m - half_m, 1), round(cast.echo_m + half_m, 1)
                if bands and least_m <= bands[-1][1]:
                    before = bands.pop()
                    least_m, most_m = min(before[0], least_m), max(before[1], most_m)
                bands.append((least_m, most_m))
        return bands

    @cached_property
    def _chart_levels(self) -> list[tuple[float, float]]:
        """Each charted depth where the bed was found some other way, and how far out it was."""
        levels = []
        for cast in self.casts:
            if cast.charted_m is None or cast.plants or cast.held:
                continue
            if cast.touched:
                levels.append((cast.charted_m, self.by_touch(cast.reached_m).likely_m - cast.charted_m))
            elif cast.echo_m and cast.echo_believed and not self.is_layer(cast.echo_m):
                levels.append((cast.charted_m, self.by_sounder(cast.echo_m).likely_m - cast.charted_m))
        return levels

    @cached_property
    def _chart_fit(self) -> tuple[Array, Array, float]:
        """A straight line through the chart's errors: its mean and covariance, and the variance about it."""
        charted_m, errors_m = np.array(self._chart_levels).T
        terms = np.column_stack([np.ones(len(charted_m)), charted_m])
        precision = np.diag([1 / 0.5**2, 1 / (0.02 if self.has_depth else 0.1) ** 2])
        noise_m2 = _CHART_NOISE_M**2
        for _ in range(3):
            covariance = np.linalg.inv(precision + terms.T @ terms / noise_m2)
            mean = covariance @ terms.T @ errors_m / noise_m2
            squares_m2 = float(np.square(errors_m - terms @ mean).sum())
            noise_m2 = (_CHART_NOISE_M**2 + squares_m2) / max(len(errors_m) - 1, 1)
        return mean, np.asarray(covariance, dtype=float), noise_m2


def _covers(levels: Sequence[tuple[float, float]], depth_m: float) -> bool:
    """Whether tests at these depths, with these errors, vouch for another depth."""
    depths_m = [level_m for level_m, _ in levels]
    if not levels or depth_m > _REACH * max(depths_m):
        return False
    if _spanned(depths_m):
        return True
    if all(abs(error_m) <= _AGREED_M for _, error_m in levels):
        return depth_m > min(depths_m) / _REACH
    # A bed that is found too deep at just one reading could be under a layer, however often that happens.
    shallower = all(error_m <= _AGREED_M for _, error_m in levels)
    return shallower and len(levels) >= _AMPLE_TESTS and 0.9 * min(depths_m) < depth_m < 1.1 * max(depths_m)


def _spanned(depths_m: Sequence[float]) -> bool:
    return bool(depths_m) and max(depths_m) >= _DISTINCT * min(depths_m)


def _touch_sd_m(touch: BedEvidence) -> float:
    return 0.06 + 0.003 * touch.reached_m + 0.3 * touch.waves_m


def _normal(values: Array, sd: float) -> Array:
    return np.asarray(np.exp(-0.5 * (values / sd) ** 2) / (sd * math.sqrt(math.tau)))


def _span(values: Array, weights: Array) -> Span:
    order = np.argsort(values)
    shares = np.cumsum(weights[order])
    return Span(*values[order[np.searchsorted(shares, np.multiply(_QUANTILES, shares[-1]))]].tolist())
