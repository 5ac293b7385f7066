"""What a descent's samples say of the oxygen at the bed, and whether the sonde got near enough to say it."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from boatctl.config.rig import SondeRig
from boatctl.devices.sonde import SondeTraits
from boatctl.journal.records import BedEvidence, DepthSource, Flag, ProfileReading
from boatctl.runner import oxygen_profile, quality
from boatctl.runner.bed import BedEstimate, BedFinder, Trust

RETARGET_M = 0.15
"""The sonde is not moved for less, unless that could change the verdict."""
SHORT_M = 0.5
"""A sonde that is further than this above its clearance is short of the bed."""
_WAVE_ROOM_M = 0.25
_ROUGHEST_M = 0.5  # a sonde that higher waves keep up may be short of the bed
_NO_OXYGEN_MG_L = 0.15
_IN_MUD = "The sonde may have been in soft mud: there was oxygen above where the sounder or the chart has the bed."


@dataclass(frozen=True)
class Outcome:
    """What a descent found."""

    assessment: quality.Assessment
    sonde_depth_m: float | None
    water_depth_m: float | None
    depth_source: DepthSource | None
    short_of_bed: bool
    evidence: BedEvidence


class CastVerdict:
    """Reads the samples and the bed finder as they stand, so the descent can ask it whether to go on."""

    def __init__(
        self,
        samples: Sequence[quality.Sample],
        finder: BedFinder,
        traits: SondeTraits,
        rig: SondeRig,
        clearance_m: float,
        threshold_mg_l: float,
        zero_mg_l: float,
    ) -> None:
        self._samples = samples
        self._finder = finder
        self._traits = traits
        self._rig = rig
        self._asked_clearance_m = clearance_m
        self._threshold_mg_l = threshold_mg_l
        self._zero_mg_l = zero_mg_l

    def outcome(self, failure: str | None, *, out_of_line: bool, probed: bool, kept_high: bool) -> Outcome:
        """Water that is hypoxic above the bed is so at the bed too, but not the reverse."""
        found, estimate = self.assess(), self._finder.estimate()
        span, depth_m = estimate.span, self.dwell_depth_m()
        believed = span is not None and span.most_m - span.least_m < 3 * SHORT_M + 0.05 * span.likely_m
        believed &= not self.passed_bed()
        short = False
        if failure:
            found = replace(found, bottom_do_mg_l=None, flag=Flag.FAIL, note=failure)
        elif found.flag is Flag.PASS and self._may_be_muds(found):
            found = replace(found, flag=Flag.SUSPECT, note=_IN_MUD)
        elif found.flag is Flag.PASS and (note := self._shortfall(found, estimate, out_of_line, probed, kept_high)):
            found, short = replace(found, flag=Flag.SUSPECT, note=note), True
        rows = oxygen_profile.rows(found.readings)
        update = {"hypoxic_from_m": oxygen_profile.hypoxic_from_m(rows, self._threshold_mg_l)}
        if not self._finder.touched:
            update["oxygen_m"] = self.oxygen_ends()[0]
        return Outcome(
            found,
            None if depth_m is None or found.bottom_do_mg_l is None else round(depth_m, 2),
            round(span.likely_m, 2) if span and believed else None,
            estimate.source if believed else None,
            short,
            self._finder.evidence().model_copy(update=update),
        )

    def assess(self) -> quality.Assessment:
        """The samples so far, with the readings that are not of open water set aside."""
        found = quality.assess(self._samples, self._traits, self._threshold_mg_l, self._zero_mg_l)
        span = self._finder.estimate().span
        bed_m = span.least_m - 0.1 if span and self._finder.touched else math.inf
        return replace(found, readings=[self._placed(reading, bed_m) for reading in found.readings])

    def _placed(self, reading: ProfileReading, bed_m: float) -> ProfileReading:
        if reading.depth_from_line and reading.depth_m is not None and self._rig.sensor_offset_m:
            reading = reading.model_copy(update={"depth_m": round(reading.depth_m + self._rig.sensor_offset_m, 3)})
        if reading.do_corrected_mg_l is None:
            return reading
        if self._rig.stowed_in_air and reading.line_out_m == 0 and reading.phase != "bottom":
            return _set_aside(reading, Flag.NOT_EVALUATED, "in air")
        if (reading.depth_m or 0.0) > bed_m:
            return _set_aside(reading, Flag.SUSPECT, "at the bed, which may be stirred up")
        return reading

    @property
    def clearance_m(self) -> float:
        return self._clearance_in_m(self._finder.swell_m)

    def _clearance_in_m(self, swell_m: float) -> float:
        """In rough water the sonde keeps higher, so that no trough sets it down."""
        return max(self._asked_clearance_m, swell_m + min(_WAVE_ROOM_M, self._asked_clearance_m / 2))

    def may_differ(self, found: quality.Assessment, bed_m: float, tolerance_m: float = math.inf) -> bool:
        """Whether a bed at this depth could put the bottom value across the threshold, or is too far off to say."""
        depth_m, do_mg_l = self.dwell_depth_m(), found.bottom_do_mg_l
        if depth_m is None or do_mg_l is None:
            return True
        further_m = bed_m - self._clearance_in_m(min(self._finder.swell_m, _ROUGHEST_M)) - depth_m
        if (do_mg_l < self._threshold_mg_l) == (further_m > 0):
            return False
        if further_m > tolerance_m or 0 < self._finder.history.hypoxic_from_m - depth_m < further_m:
            return True
        gradient = oxygen_profile.gradient_mg_l_per_m(oxygen_profile.rows(found.readings), depth_m, do_mg_l)
        return abs(do_mg_l - self._threshold_mg_l) < gradient * abs(further_m)

    def _shortfall(
        self, found: quality.Assessment, estimate: BedEstimate, out_of_line: bool, probed: bool, kept_high: bool
    ) -> str | None:
        """Why the sonde may not have been near enough to the bed, if it may not."""
        span, depth_m, finder = estimate.span, self.dwell_depth_m(), self._finder
        assert depth_m is not None
        reason = "The line does not reach the bed." if out_of_line else estimate.doubt
        if span is None or self.passed_bed():
            return reason or "The bed was not found."
        hypoxic = (found.bottom_do_mg_l or 0.0) < self._threshold_mg_l
        # A margin of error alone casts no doubt on hypoxia, which a deeper bed would only confirm.
        above_m = (span.likely_m if hypoxic and not estimate.doubt else span.most_m) - depth_m
        swell_m = min(finder.swell_m, _ROUGHEST_M)
        further_m = above_m - self._clearance_in_m(swell_m)
        near_m = (RETARGET_M if kept_high else 2 * RETARGET_M) + swell_m / 2
        if further_m > SHORT_M + swell_m / 2 or (further_m > near_m and self.may_differ(found, span.most_m)):
            why = ", to keep it clear as the boat drifted" * kept_high
            return reason or f"The sonde may have been {above_m:.1f} m above the bed{why}."
        untouched = out_of_line or (probed and not finder.touched)
        if untouched and estimate.trust is not Trust.PROVED and not hypoxic and finder.can_feel:
            return "The line is too short to make sure of the bed."
        return None

    def _may_be_muds(self, found: quality.Assessment) -> bool:
        """Whether a want of oxygen may be the mud's, under water that has enough."""
        depth_m = self.dwell_depth_m()
        if depth_m is None or (found.bottom_do_mg_l or 0.0) > _NO_OXYGEN_MG_L:
            return False
        bed_m = self._finder.mud_top_m(depth_m)
        from_m = oxygen_profile.hypoxic_from_m(oxygen_profile.rows(found.readings), self._threshold_mg_l)
        return bed_m is not None and from_m is not None and from_m > bed_m - self.clearance_m

    def passed_bed(self) -> bool:
        """Whether the sonde has sunk freely to below where the bed was thought to be."""
        span, finder = self._finder.estimate().span, self._finder
        return span is not None and not finder.touched and finder.reached_m > span.most_m + 2 * RETARGET_M

    def dwell_depth_m(self) -> float | None:
        depths_m = [depth_m for index in quality.dwell(self._samples) if (depth_m := self.depth_m(index)) is not None]
        return statistics.fmean(depths_m[-15:]) if depths_m else None

    def depth_m(self, index: int) -> float | None:
        sample = self._samples[index]
        if self._traits.has_depth:
            return sample.reading.depth_m
        return None if sample.line_out_m is None else sample.line_out_m + self._rig.sensor_offset_m

    def oxygen_ends(self) -> tuple[float | None, bool]:
        """The greatest depth with some oxygen, and whether there was plenty just above it."""
        sound = [
            (sample.t_s, depth_m, sample.reading.do_mg_l - self._zero_mg_l)
            for index, sample in enumerate(self._samples)
            if (depth_m := self.depth_m(index)) is not None
            and sample.reading.do_mg_l is not None
            and not sample.reading.problem
        ]
        return oxygen_profile.oxygen_ends(sound, self._traits)


def _set_aside(reading: ProfileReading, flag: Flag, note: str) -> ProfileReading:
    return reading.model_copy(update={"flag": flag, "note": note, "do_corrected_mg_l": None})
