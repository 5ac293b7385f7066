"""The one judgement of where the bed is under a cast: from the sounder, the track, the chart, and the sonde's touch."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from boatctl.journal.records import BedEvidence, DepthSource, Load
from boatctl.lake import Array
from boatctl.runner.bed_history import SOFTEST_M, BedHistory, Span
from boatctl.runner.drift import Drift
from boatctl.runner.echoes import ENOUGH_PINGS, JUMP_M, STEEPEST, Echoes

PLANTS_M = 5.5
"""Rooted plants seldom grow in deeper water."""
_RAGGED_M = 0.05
_LOW_PLANTS_M = 0.25
_MOST_WAVES_M = 0.8  # more is a fault in the depths, and would keep the sonde from ever going down to learn better
_SPARE_M = 0.1  # of the clearance, which a rising bed may take up for a moment unless the waves need it
_MOST_HEADROOM_M = 1.5
_APPROACH_SOUNDINGS, _LEVEL_SOUNDINGS = 8, 7
_SURPRISE_M = 0.5
_WIDE_M = 0.5
_SAME_ECHO_M = 0.1
_LONG_SOUNDER = 0.9  # true depth for each metre of echo
_NO_TRACK = np.empty((0, 3))

_PLANTS = "The echo is ragged, as it is from plants, and the bed lies somewhere under them."
_LAYER = "The sounder may be locked on a layer above the bed."
_SOFT = "The sonde may have sunk into soft mud, so the top of the bed is in doubt."


class Trust(Enum):
    PROVED = auto()
    UNLESS_CLEARING = auto()
    """It will do for a hypoxic cast, whose verdict a deeper bed could not change."""
    UNTESTED = auto()


class Charted(NamedTuple):
    """What the chart says under the boat."""

    depth_m: float
    relief_m: float
    """How much shallower it is within a metre, which the position may be out by."""


@dataclass(frozen=True, slots=True)
class BedEstimate:
    span: Span | None
    """None when nothing says how deep it is."""
    source: DepthSource
    clear_m: float
    """Down to here the water is surely free, and the sonde may go at full speed."""
    trust: Trust = Trust.PROVED
    """Whether it rests on a source that a touch should test."""
    doubt: str = ""
    """Why the span is wide, if there is a particular reason."""


class BedFinder:
    """Lives for one cast. It is told what the instruments say, and has no device of its own."""

    def __init__(self, history: BedHistory, *, can_feel: bool, track: Array = _NO_TRACK) -> None:
        """`track` has rows of x_m, y_m and the raw echo, for the whole run."""
        self.history = history
        self.can_feel = can_feel
        self.charted: Charted | None = None
        self.given_m: float | None = None
        """A depth on a person's word, which is believed."""
        self.waves_m: float | None = None
        """Their amplitude as the sonde feels it, once that is known."""
        self.reached_m = 0.0
        self.drift = Drift()
        self._echoes = Echoes(track, history.sounder_range_m)
        self._touch: BedEvidence | None = None
        self._doubted_touch: BedEstimate | None = None
        self._earlier = history

    @property
    def touched(self) -> bool:
        return self._touch is not None

    @property
    def follows_boat(self) -> bool:
        """False for a touch that nothing can carry along as the boat drifts."""
        return self._touch is None or self._drift_m(self._touch) is not None

    def hear(self, echo_m: float) -> None:
        self._echoes.hear(echo_m, self.swell_m)

    def lose_sounder(self) -> None:
        self._echoes.forget()

    def touch(self, depth_m: float, oxygen_m: float | None, *, abruptly: bool, load: Load = Load.UNKNOWN) -> None:
        """The sonde has stopped sinking at this depth, having last found oxygen at `oxygen_m`."""
        self.forget_touch()
        deeper_m, self.reached_m = self.reached_m, depth_m
        update = {"touched": True, "oxygen_m": oxygen_m, "oxygen_fell_abruptly": abruptly, "load": load}
        touch = self.evidence().model_copy(update=update)
        self._doubted_touch = self._doubt(touch, deeper_m)
        self._touch = touch.model_copy(update={"held": self._doubted_touch is not None})
        self.history = self._earlier.including(self._touch)

    def forget_touch(self) -> None:
        self._touch, self._doubted_touch, self.history = None, None, self._earlier

    def evidence(self) -> BedEvidence:
        if self._touch is not None:
            return self._touch
        echo_m, estimate = self._echo_m(), self.estimate()
        return BedEvidence(
            echo_m=None if echo_m is None else round(echo_m, 3),
            echo_scatter_m=round(self._echoes.scatter_m, 3),
            echo_believed=estimate.source == "sounder" and estimate.trust is Trust.PROVED,
            plants=self.in_plants,
            charted_m=None if self.charted is None else round(self.charted.depth_m, 3),
            reached_m=round(self.reached_m, 3),
            waves_m=round(self.swell_m, 3),
        )

    def estimate(self) -> BedEstimate:
        echo_m = self._echo_m()
        if self.in_plants:
            return self._under_plants()
        if self._touch is not None:
            return self._doubted_touch or self._by_touch(self._touch)
        if self.given_m is not None:
            return BedEstimate(Span(self.given_m, self.given_m, self.given_m), "chart", _doubted_clear_m(self.given_m))
        if echo_m is None or echo_m >= self.history.sounder_range_m:
            return self._by_chart(0.0)
        if self.history.is_layer(echo_m):
            return self._by_chart(min(echo_m, self.history.by_sounder(echo_m).least_m))
        return self._by_sounder(echo_m)

    def mud_top_m(self, sonde_m: float) -> float | None:
        """Where the bed may be, if only a touch puts it below the sonde and the sonde may have sunk in that far."""
        echo_m, history = self._echo_m(), self.history
        said_m = [echo_m] if echo_m and not history.is_layer(echo_m) else []
        said_m += [self.charted.depth_m] if self.charted else []
        if not said_m or history.bed_is_firm() or not sonde_m - SOFTEST_M < max(said_m) < sonde_m + _SURPRISE_M / 2:
            return None
        return min(said_m) if self.charted else _LONG_SOUNDER * said_m[0]

    @property
    def swell_m(self) -> float:
        """The waves' amplitude: as the sonde feels it, or else as the steadiest echoes of late have shown it."""
        casts = self._earlier.casts
        if self.waves_m is not None or (self.history.has_depth and casts):
            return min(casts[-1].waves_m if self.waves_m is None else self.waves_m, _MOST_WAVES_M)
        may_be_plants = not self.history.has_depth and self._may_be_plants()
        swells_m = [
            cast.waves_m if cast.plants else 1.8 * cast.echo_scatter_m
            for cast in casts[-8:]
            if may_be_plants or not cast.plants
        ]
        swell_m = min(filter(None, swells_m), default=0.0) or 1.5 * self._echoes.scatter_m
        # Waves jolt every echo of the track, and plants only some. Where none grow, the waves alone were heard.
        heard_alone = any((cast.echo_m or 0.0) > PLANTS_M for cast in casts[-2:])
        return min(swell_m, self._echoes.track_swell_m) if may_be_plants and not heard_alone else swell_m

    def headroom_m(self, reaction_s: float) -> float:
        """How much higher the sonde must keep, lest the boat drift up a slope before the winch can answer."""
        if not self.follows_boat:  # it could not be lowered again in safety, so the sooner it has dwelt the better
            return 0.0
        steepest_mps = STEEPEST * self.drift.speed_mps
        unseen_m = steepest_mps * reaction_s - 2 * _SPARE_M  # a level bed may begin to rise at any moment
        swell_m = self.swell_m
        rising_mps = steepest_mps if self.in_plants else self._echoes.rising_mps(swell_m, steepest_mps)
        seen_m = rising_mps * (self._echoes.lag_s(swell_m) + reaction_s) - max(_SPARE_M - swell_m / 2, 0.0)
        return min(max(0.0, unseen_m, seen_m), _MOST_HEADROOM_M)

    @property
    def in_plants(self) -> bool:
        """Echoes from plants jump about more than the waves can account for."""
        echoes, earlier = self._echoes, self._earlier
        pings_m = echoes.pings_m[-ENOUGH_PINGS:]
        if len(pings_m) < ENOUGH_PINGS or pings_m[-1] > PLANTS_M or not (earlier.has_depth or self._may_be_plants()):
            return False
        chart, swell_m = self.charted, self.swell_m
        raised = chart is not None and self._height_m(chart) - chart.relief_m / 2 > _LOW_PLANTS_M
        if raised and not earlier.is_layer(statistics.fmean(pings_m)):  # then a little raggedness is enough
            scatters_m = [cast.echo_scatter_m for cast in earlier.casts[-3:] if cast.echo_m and not cast.plants]
            if echoes.scatter_m > math.hypot(_RAGGED_M, 1.2 * min([swell_m, *scatters_m])):
                return True
        # The sonde feels the waves, and in water too deep for plants they alone were heard. Scatters add as squares.
        heard_m = [1.3 * cast.echo_scatter_m for cast in earlier.casts[-4:] if (cast.echo_m or 0.0) > PLANTS_M][-1:]
        if waves_m := heard_m + [1.1 * swell_m] * earlier.has_depth:
            return echoes.scatter_m > math.hypot(1.5 * _RAGGED_M, max(waves_m))
        as_charted = chart is not None and min(pings_m) + swell_m > chart.depth_m - 0.3
        waves_known = echoes.deepest_m > PLANTS_M or as_charted
        return echoes.scatter_m > _RAGGED_M + min(1.3 * swell_m, math.inf if waves_known else _RAGGED_M)

    def _may_be_plants(self) -> bool:
        """Plants stand several times higher than their echoes scatter, so an echo that is as charted is not theirs."""
        pings_m, chart = self._echoes.pings_m, self.charted
        if not pings_m or pings_m[-1] >= PLANTS_M:
            return False
        return chart is None or len(pings_m) < ENOUGH_PINGS or self._height_m(chart) > 2 * self._echoes.scatter_m

    def _height_m(self, chart: Charted) -> float:
        """How far the echo stands above the charted bed, as that has been corrected so far."""
        return self._earlier.by_chart(chart.depth_m).likely_m - statistics.fmean(self._echoes.pings_m[-ENOUGH_PINGS:])

    def _echo_m(self) -> float | None:
        return self._echoes.mean_m(self.swell_m)

    def _by_sounder(self, echo_m: float) -> BedEstimate:
        history, chart = self.history, self.charted
        span = history.by_sounder(echo_m)
        tolerance_m = 0.12 + 0.3 * self.swell_m + (chart.relief_m if chart else 0.0)
        uncorrected = abs(span.likely_m - echo_m) < 0.15 and (history.has_depth or not self.can_feel)
        if chart and uncorrected and abs(echo_m - chart.depth_m) <= tolerance_m:
            # Until the sounder has been borne out, either of the two may be the right one.
            other_m = echo_m if history.sounder_tested(echo_m) or not self.can_feel else chart.depth_m
            return BedEstimate(Span(min(echo_m, other_m), echo_m, max(echo_m, other_m)), "sounder", echo_m)
        if not self.can_feel:
            estimate = self._by_untestable_sounder(echo_m)
            # A touch that nobody meant, and that the motor's current showed, is not to be made twice.
            if estimate.span and span.least_m < min(estimate.span.least_m, echo_m) - 0.15:
                return replace(estimate, span=estimate.span._replace(least_m=span.least_m), clear_m=span.least_m)
            return estimate
        tested = history.sounder_tested(echo_m)
        clear_m = span.least_m if history.sounder_spanned() else min(span.least_m, echo_m)
        if not tested or history.may_hide_mud():
            clear_m = _doubted_clear_m(clear_m) if tested else _untested_clear_m(clear_m)
        borne_out = history.borne_out_at(echo_m)  # more touches at this depth would teach nothing
        proved = tested and (borne_out or span.most_m - span.least_m < _WIDE_M + 0.02 * echo_m)
        may_be_layer = self._is_deepest(echo_m) and not borne_out
        if chart:
            charted = self._chart_span(chart)
            if charted.most_m < span.least_m - tolerance_m:
                clear_m = min(clear_m, charted.least_m if tested else _untested_clear_m(charted.least_m))
            if history.chart_tested(chart.depth_m) or not tested:
                proved &= charted.least_m < span.most_m + tolerance_m
                may_be_layer &= not _sharp(charted)
            if self.reached_m > span.most_m + _SURPRISE_M:  # the sonde has gone past the echo
                clear_m = max(clear_m, self._by_chart(0.0).clear_m)
        if (jump_m := self._echoes.jump_m) and abs(echo_m - jump_m[1]) < 0.5 + 0.05 * echo_m:
            clear_m, proved = min(clear_m, _doubted_clear_m(jump_m[0])), False
        level = self._echoes.level_with(echo_m, self.swell_m, _APPROACH_SOUNDINGS) >= _LEVEL_SOUNDINGS
        if not proved or (may_be_layer and level):
            return BedEstimate(span, "sounder", clear_m, Trust.UNTESTED)
        return BedEstimate(span, "sounder", clear_m, Trust.UNLESS_CLEARING if may_be_layer else Trust.PROVED)

    def _by_untestable_sounder(self, echo_m: float) -> BedEstimate:
        """With no way to find out, the sonde keeps above both sounder and chart, and a disagreement stands."""
        if self.charted is None:
            if self._echoes.level_with(echo_m, self.swell_m) >= _LEVEL_SOUNDINGS and self._is_deepest(echo_m):
                return BedEstimate(
                    Span(echo_m, echo_m, math.inf), "sounder", echo_m, trust=Trust.UNTESTED, doubt=_LAYER
                )
            return BedEstimate(Span(echo_m, echo_m, echo_m), "sounder", echo_m)
        charted_m = self.charted.depth_m
        span = Span(min(echo_m, charted_m), echo_m, charted_m if charted_m > 1.1 * echo_m + 0.5 else echo_m)
        doubt = (
            f"The sounder says {echo_m:.1f} m and the chart {charted_m:.1f} m, and this rig cannot feel for the bed."
        )
        return BedEstimate(span, "sounder", span.least_m, trust=Trust.UNTESTED, doubt=doubt)

    def _is_deepest(self, echo_m: float) -> bool:
        """A layer caps every echo, so one that is well short of the deepest heard is not the layer's."""
        return self._echoes.deepest_m < 1.06 * echo_m + 0.2 + self.swell_m

    def _by_chart(self, floor_m: float) -> BedEstimate:
        """`floor_m` is a false echo, which the bed cannot lie above."""
        if self.charted is None:
            return BedEstimate(None, "felt", floor_m, trust=Trust.UNTESTED, doubt=_LAYER if floor_m else "")
        span = self._chart_span(self.charted)
        tested = self.history.chart_tested(self.charted.depth_m) or not self.can_feel
        # Even a chart that has been right so far may be wrong here, or the water may have fallen.
        clear_m = 0.97 * span.least_m - 1.1 if tested else _untested_clear_m(span.least_m)
        trust = Trust.PROVED if tested else Trust.UNTESTED
        span = Span(*(max(depth_m, floor_m) for depth_m in span))
        return BedEstimate(span, "chart", max(min(clear_m, span.least_m), floor_m), trust)

    def _chart_span(self, chart: Charted, history: BedHistory | None = None) -> Span:
        least_m, likely_m, most_m = (history or self.history).by_chart(chart.depth_m)
        return Span(least_m - chart.relief_m / 2, likely_m, most_m + chart.relief_m / 2)

    def _under_plants(self) -> BedEstimate:
        """Waves can pass for plants, so a sounder that reads long is as much to be feared here as anywhere."""
        echo_m = min(self._echoes.pings_m[-12:])
        top_m = min(
            echo_m, self.history.by_sounder(echo_m).likely_m, self._touch.reached_m if self._touch else math.inf
        )
        sure = self.touched or self.history.sounder_tested(echo_m) or not self.can_feel
        clear_m = top_m if sure else _untested_clear_m(top_m)
        return BedEstimate(Span(top_m, top_m, math.inf), "sounder", clear_m, doubt=_PLANTS)

    def _by_touch(self, touch: BedEvidence) -> BedEstimate:
        span = self.history.by_touch(touch.reached_m)
        if not self.history.mud_is_evident():
            span = span._replace(most_m=touch.reached_m)
        span = span.shifted(self._drift_m(touch) or 0.0)
        # Mud holds no oxygen, so below where that ended a sonde that goes down again may be entering it.
        clear_m = min(span.least_m, max(touch.oxygen_m or 0.0, span.least_m - SOFTEST_M))
        return BedEstimate(span, "felt", clear_m, doubt=_SOFT if span.most_m - span.least_m > 0.15 else "")

    def _drift_m(self, touch: BedEvidence) -> float | None:
        """How much deeper the water is than where the sonde touched, if the sounder or the chart can say."""
        echo_m, history = self._echo_m(), self.history
        if echo_m and touch.echo_m and not history.is_layer(touch.echo_m) and echo_m < history.sounder_range_m:
            return min(echo_m - touch.echo_m, JUMP_M)
        if self.charted and touch.charted_m is not None:
            return self.charted.depth_m - touch.charted_m
        return None

    def _doubt_by_motor(self, touch: BedEvidence) -> str | None:
        """The motor's current can belie a touch, but alone it cannot tell the bed from a stiff place in the winch."""
        if not self.can_feel:
            return f"By the winch's current the sonde was stopped at {touch.reached_m:.1f} m, sooner than expected."
        if touch.load is Load.BORNE and self._earlier.motor_feels_bed():
            return f"The sonde's depth stood still at {touch.reached_m:.1f} m, but the winch still bore its weight."
        return None

    def _is_met_again(self, cast: BedEvidence, echo_m: float | None, *, at_layer: bool) -> bool:
        """Whether what held this earlier cast would hold any other as high: plants, or those that end at a layer."""
        same_echo = at_layer and abs((cast.echo_m or 0.0) - (echo_m or 0.0)) < _SAME_ECHO_M + self.swell_m / 2
        return cast.held and (same_echo or self._earlier.has_plants())

    def _is_far_above(self, chart: Charted, stopped_m: float, casts: Sequence[BedEvidence]) -> bool:
        """Whether a stop is too far above the charted bed to be believed, unless one of these casts found the same."""
        errors_m = [cast.reached_m - cast.charted_m for cast in casts if cast.touched and cast.charted_m]
        seen_before = any(abs(stopped_m - chart.depth_m - error_m) < _SURPRISE_M for error_m in errors_m)
        return stopped_m < self._chart_span(chart, self._earlier).least_m - _SURPRISE_M and not seen_before

    def _doubt(self, touch: BedEvidence, deeper_m: float) -> BedEstimate | None:
        """A touch well above the expected bed may be a log, plants or a stalled winch, unless it is borne out.

        `deeper_m` is how deep the sonde had already been in this cast.
        """
        history, chart, stopped_m = self._earlier.including(touch), self.charted, touch.reached_m
        if doubt := self._doubt_by_motor(touch):
            return BedEstimate(history.by_touch(stopped_m)._replace(most_m=math.inf), "felt", 0.0, doubt=doubt)
        near_m = _SURPRISE_M + self.swell_m
        charted, above_m = self._chart_span(chart) if chart else None, near_m / 2
        if chart and chart.depth_m < PLANTS_M and touch.echo_m is None and self._earlier.chart_tested_below(PLANTS_M):
            # The water's level is known from where no plants grow, so low ones cannot pass for a fall in it.
            charted, above_m = self._chart_span(chart, self._earlier), 0.0
        echo_m = touch.echo_m
        if echo_m is not None and (echo_m >= history.sounder_range_m or history.is_layer(echo_m)):
            echo_m = None
        shallow = chart is not None and chart.depth_m < PLANTS_M
        at_layer = shallow and echo_m is not None and self._is_deepest(echo_m)
        casts = [
            cast
            for cast in self._earlier.casts
            if not (shallow and self._is_met_again(cast, echo_m, at_layer=at_layer))
        ]
        if chart and at_layer and self._is_far_above(chart, stopped_m, casts):
            echo_m = None
        if chart and echo_m is None and self._is_far_above(chart, stopped_m, casts):
            expected_m, witness = self._chart_span(chart, self._earlier).likely_m, "chart"
        elif self.given_m is not None or (charted and -above_m < stopped_m - charted.least_m < 2 * near_m):
            return None
        elif echo_m is not None:
            before, after = self._earlier.by_sounder(echo_m), history.by_sounder(echo_m)
            seen_before = any(cast.touched and cast.echo_m for cast in self._earlier.casts)
            if stopped_m > before.least_m - near_m or (seen_before and stopped_m > after.most_m - near_m):
                return None
            expected_m, witness = before.likely_m, "sounder"
        elif shallow and charted and stopped_m < charted.least_m:
            expected_m, witness = charted.likely_m, "chart"
        elif stopped_m < deeper_m - near_m:
            expected_m, witness = deeper_m, "cast itself"
        else:
            return None
        doubt = f"The sonde was stopped at {stopped_m:.1f} m, where the {witness} has {expected_m:.1f} m."
        return BedEstimate(history.by_touch(stopped_m)._replace(most_m=expected_m), "felt", 0.0, doubt=doubt)


def _untested_clear_m(depth_m: float) -> float:
    return 0.7 * depth_m - 1.0


def _doubted_clear_m(depth_m: float) -> float:
    return 0.85 * depth_m - 1.0


def _sharp(span: Span) -> bool:
    return span.most_m - span.least_m < 2 * _WIDE_M
