"""A cast with a live sonde that a person lowers. The lag model says when to hold, and when that is done."""

import statistics
from collections.abc import Sequence
from dataclasses import replace

from boatctl.crew.desk import SondeView
from boatctl.crew.entries import EntryError
from boatctl.crew.readings import MeasuredProfile
from boatctl.devices.clock import Clock
from boatctl.devices.sonde import Reading, Sonde
from boatctl.errors import DeviceError
from boatctl.runner import quality

_SURFACE_READINGS = 3
_LEAST_PERIOD_S = 0.5
_ARRIVED_M = 0.2
_WANDER_M = 0.4  # of a hand on a rocking boat
_FASTEST_MPS = 0.5


class HandCast:
    """A sonde that measures depth is lowered in one go. Any other is held at marks of the cable."""

    def __init__(
        self, sonde: Sonde, clock: Clock, bottom_m: float | None, marks_m: Sequence[float], threshold_mg_l: float
    ) -> None:
        """`bottom_m` is the depth of the last reading, if the water's depth is known. The sonde is at the surface."""
        self.done = False
        self._sonde = sonde
        self._clock = clock
        self._bottom_m = bottom_m
        self._marks_m = [mark_m for mark_m in marks_m if bottom_m is None or mark_m < bottom_m - _WANDER_M]
        self._marks_m += [] if bottom_m is None else [round(bottom_m, 1)]
        self._threshold_mg_l = threshold_mg_l
        self._began_s = self._read_s = clock.now_s()
        self._samples: list[quality.Sample] = []
        self._hold: tuple[float, float] | None = None
        """The depth that the sonde is being held at, and since when."""
        self._settled_m: float | None = None
        self._settled_count = 0
        self._fault: str | None = None
        self._zero_m = self._check_at_surface()

    @property
    def duration_s(self) -> float:
        return self._clock.now_s() - self._began_s

    def hold(self, mark_m: float | None) -> None:
        """The crew holds the sonde where it is: at a mark of the cable, or as deep as it will go."""
        depth_m = self._depth_m() if self._sonde.traits.has_depth else mark_m
        if depth_m is None:
            raise EntryError("Say which mark of the cable is at the surface: this sonde gives no depth.")
        self._start_hold(depth_m)

    def step(self) -> None:
        """Take a reading if one is due."""
        if self._clock.now_s() < self._read_s + max(self._sonde.traits.period_s, _LEAST_PERIOD_S):
            return
        reading = self._read()
        if reading.depth_m is not None:
            reading = replace(reading, depth_m=reading.depth_m - self._zero_m)
            self._follow(reading.depth_m or 0.0)
        mark_m = self._hold[0] if self._hold and not self._sonde.traits.has_depth else None
        self._samples.append(quality.Sample(self.duration_s, "bottom" if self._hold else "lowering", mark_m, reading))
        if self._hold and self._has_settled(self._hold[1]):
            depth_m, self._hold = self._resting_depth_m(self._hold[0]), None
            self._settled_m, self._settled_count = depth_m, len(self._samples)
            at_bottom = self._bottom_m is not None and depth_m >= self._bottom_m - _WANDER_M
            self.done = at_bottom or self._sonde.traits.has_depth

    def view(self) -> SondeView:
        reading = self._samples[-1].reading if self._samples else Reading(None)
        deeper_m = [mark_m for mark_m in self._marks_m if mark_m > (self._settled_m or 0.0)]
        mark_m = deeper_m[0] if deeper_m and not self._sonde.traits.has_depth else None
        return SondeView(
            advice=self._advice(),
            holding=self._hold is not None,
            has_depth=self._sonde.traits.has_depth,
            bottom_m=self._bottom_m,
            depth_m=self._hold[0] if self._hold and reading.depth_m is None else quality.rounded(reading.depth_m, 2),
            do_mg_l=quality.rounded(reading.do_mg_l, 2),
            temp_c=quality.rounded(reading.temp_c, 1),
            mark_m=mark_m,
        )

    def measurement(self) -> MeasuredProfile:
        """Judge the cast as far as its last finished hold, with the checks that a winch's cast gets."""
        if self._settled_m is None:
            raise EntryError("No reading has settled yet. Hold the sonde still, or cancel the cast.")
        found = quality.assess(self._samples[: self._settled_count], self._sonde.traits, self._threshold_mg_l)
        last = max(index for index, row in enumerate(found.readings) if row.phase == "lowering" or index == 0)
        rows = [row.model_copy(update={"phase": "lowering"}) for row in found.readings[:last]] + found.readings[last:]
        depth_m = round(self._settled_m, 2)
        return MeasuredProfile(rows, found.bottom_do_mg_l, found.bottom_sd_mg_l, depth_m, found.flag, found.note)

    def _check_at_surface(self) -> float:
        """Return what the sonde gives as its depth at the surface."""
        surface = []
        for _ in range(_SURFACE_READINGS):
            surface.append(self._read())
            self._clock.sleep(self._sonde.traits.period_s)
        if complaint := quality.check_surface(surface, self._sonde.traits):
            raise EntryError(f"The sonde is not fit to lower: {self._fault or complaint}.")
        return statistics.median([reading.depth_m for reading in surface if reading.depth_m is not None] or [0.0])

    def _read(self) -> Reading:
        self._read_s = self._clock.now_s()
        try:
            reading, self._fault = self._sonde.read(), None
        except DeviceError as error:
            reading, self._fault = Reading(None, problem="no reply"), str(error).rstrip(".")
        return reading

    def _depth_m(self) -> float | None:
        return next((s.reading.depth_m for s in reversed(self._samples) if s.reading.depth_m is not None), None)

    def _resting_depth_m(self, mark_m: float) -> float:
        """A hand takes a moment to stop, so a sonde that measures depth is asked where it came to rest."""
        depths_m = [sample.reading.depth_m for sample in self._samples[-5:] if sample.reading.depth_m is not None]
        return statistics.median(depths_m or [mark_m])

    def _follow(self, depth_m: float) -> None:
        if self._hold and abs(depth_m - self._hold[0]) > _WANDER_M:
            self._hold = None
        elif not self._hold and self._bottom_m is not None and depth_m >= self._bottom_m - _ARRIVED_M:
            self._start_hold(depth_m)

    def _start_hold(self, depth_m: float) -> None:
        if self._samples and self._samples[-1].phase == "bottom":  # a dwell must not run on into the one before
            self._samples.append(quality.Sample(self.duration_s, "lowering", None, Reading(None, problem="moving")))
        self._hold = (depth_m, self._clock.now_s())

    def _has_settled(self, since_s: float) -> bool:
        """A reading that will not settle ends the hold too, and is flagged when the cast is judged."""
        traits = self._sonde.traits
        overdue = self._clock.now_s() > since_s + quality.dwell_limit_s(traits)
        return overdue or quality.settled(self._samples, traits, self._threshold_mg_l)

    def _advice(self) -> str:
        if self._fault:
            return f"{self._fault}."
        if self.done:
            return "Done. Pull the sonde up."
        if self._hold:
            return "Hold here."
        if not self._sonde.traits.has_depth:
            return "Lower to the next mark." if self._settled_m is None else "Done here. Lower to the next mark."
        recent = [(s.t_s, s.reading.depth_m) for s in self._samples[-4:] if s.reading.depth_m is not None]
        if len(recent) > 1 and recent[-1][1] - recent[0][1] > _FASTEST_MPS * (recent[-1][0] - recent[0][0]):
            return "Slower."
        return "Lower slowly, and hold just above the bed." if self._bottom_m is None else "Lower slowly."
