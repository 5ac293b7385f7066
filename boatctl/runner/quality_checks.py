"""QARTOD's tests on each reading of a cast, set so that real oxyclines and real anoxia pass.

A dead sensor and anoxic water both give a flat zero. What tells them apart is the way there: a living sensor cannot
fall faster than its lag allows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Literal, NamedTuple

from boatctl.devices.sonde import Reading, SondeTraits
from boatctl.journal.records import Flag

ALIVE_MG_L = 0.5
NEGATIVE_MG_L = -0.8  # a sensor's zero may be this far out, and need only calibrating
_MOST_MG_L = 35.0
_SPIKE_MG_L = 0.5
_FLAT_READINGS = 6
_RESOLUTION_MG_L = 0.0101
_AMPLE_MG_L = 3.0
_TRAVEL_M = 0.75


@dataclass(frozen=True, slots=True)
class Sample:
    t_s: float
    """Seconds since the cast began."""
    phase: Literal["lowering", "bottom", "raising"]
    line_out_m: float | None
    reading: Reading


class Verdict(NamedTuple):
    flag: Flag
    note: str = ""
    usable: bool = False
    """It may go into the bottom value."""


_PASS = Verdict(Flag.PASS, usable=True)
_BELOW_ZERO = Verdict(Flag.SUSPECT, "slightly below zero", usable=True)
_CACHED = Verdict(Flag.NOT_EVALUATED, "a cached repeat of the reading before")
_SPIKE = Verdict(Flag.SUSPECT, "a spike")
_STUCK = Verdict(Flag.FAIL, "the sensor is stuck on one value")
_FELL = Verdict(Flag.FAIL, "it fell faster than the sensor can respond")
_DEAD = Verdict(Flag.FAIL, "a zero that was not approached: a failed or warming sensor")


class _Point(NamedTuple):
    at: int
    """Its place among the samples."""
    t_s: float
    do_mg_l: float


def gross_check(reading: Reading) -> Verdict | None:
    """What is wrong with a reading taken by itself."""
    do_mg_l = reading.do_mg_l
    if do_mg_l is None:
        return Verdict(Flag.MISSING, reading.problem or "no reading")
    if reading.problem:
        return Verdict(Flag.FAIL, reading.problem)
    if not NEGATIVE_MG_L <= do_mg_l <= _MOST_MG_L:
        return Verdict(Flag.FAIL, "oxygen out of range")
    if do_mg_l == 0 and reading.temp_c == 0:
        return Verdict(Flag.FAIL, "a row of zeros: a failed or warming sensor")
    if reading.temp_c is not None and not -3 <= reading.temp_c <= 45:
        return Verdict(Flag.FAIL, "temperature out of range")
    return None


def screen(samples: Sequence[Sample], traits: SondeTraits, *, tentative: bool = False) -> list[Verdict]:
    """A verdict on each sample. `tentative` also flags the newest few if they may be the start of a flat line."""
    verdicts: list[Verdict] = []
    points: list[_Point] = []
    for index, sample in enumerate(samples):
        reading = sample.reading
        verdict = gross_check(reading)
        if verdict is None and reading.do_mg_l is not None:
            too_soon = points and sample.t_s - points[-1].t_s < 0.9 * traits.period_s
            if too_soon and reading == samples[points[-1].at].reading:
                verdict = _CACHED
            else:
                points.append(_Point(index, sample.t_s, reading.do_mg_l))
                verdict = _PASS if reading.do_mg_l >= 0 else _BELOW_ZERO
        verdicts.append(verdict or _PASS)

    def keep(failures: dict[int, Verdict]) -> list[_Point]:
        for at, failure in failures.items():
            verdicts[at] = failure
        return [point for point in points if point.at not in failures] if failures else points

    points = keep(_spikes(points, traits))
    points = keep(_falls(points, traits))
    keep(_flat_lines(points, samples, traits, tentative))
    return verdicts


def _spikes(points: Sequence[_Point], traits: SondeTraits) -> dict[int, Verdict]:
    """Readings well outside both neighbours. A steep oxycline lies between them, so it passes."""
    found = {}
    for before, point, after in zip(points, points[1:], points[2:], strict=False):
        rise, fall = point.do_mg_l - before.do_mg_l, point.do_mg_l - after.do_mg_l
        if rise * fall > 0:
            gap_s = min(point.t_s - before.t_s, after.t_s - point.t_s)
            if min(abs(rise), abs(fall)) > _SPIKE_MG_L * max(gap_s, 1.0) + 6 * traits.noise_mg_l:
                found[point.at] = _SPIKE
    return found


def _falls(points: Sequence[_Point], traits: SondeTraits) -> dict[int, Verdict]:
    """Readings lower than a plunge into anoxic water could give, even with a third of the stated lag."""
    found = {}
    margin_mg_l = 6 * traits.noise_mg_l
    zero_mg_l = min([0.0, *(point.do_mg_l for point in points)])
    good: _Point | None = None
    failed: tuple[float, Verdict] | None = None
    for point in points:
        if failed and abs(point.do_mg_l - failed[0]) <= margin_mg_l:
            found[point.at] = failed[1]  # waiting does not make it true
            continue
        if point.do_mg_l == 0 and (good is None or good.do_mg_l > ALIVE_MG_L):
            failed = (0.0, _DEAD)
        elif good and point.do_mg_l < _plunged_mg_l(good, point.t_s, zero_mg_l, traits) - margin_mg_l:
            failed = (point.do_mg_l, _FELL)
        else:
            good, failed = point, None
            continue
        found[point.at] = failed[1]
    return found


def _plunged_mg_l(start: _Point, t_s: float, zero_mg_l: float, traits: SondeTraits) -> float:
    return zero_mg_l + (start.do_mg_l - zero_mg_l) * math.exp(3 * (start.t_s - t_s) / traits.lag_s)


def _flat_lines(
    points: Sequence[_Point], samples: Sequence[Sample], traits: SondeTraits, tentative: bool
) -> dict[int, Verdict]:
    found = {}
    end = 0
    for _, group in groupby(points, key=lambda point: point.do_mg_l):
        run = list(group)
        start, end = end, end + len(run)
        if len(run) >= _FLAT_READINGS or (tentative and end == len(points) and len(run) > 1):
            lead_in = points[max(start - 12, 0) : start + 1]
            glided = run[0].do_mg_l == 0 or _glides(lead_in, traits)
            if not glided or _should_have_changed([samples[point.at] for point in run], from_first=start == 0):
                found.update({point.at: _STUCK for point in run[1:]})
    return found


def _glides(lead_in: Sequence[_Point], traits: SondeTraits) -> bool:
    """A living sensor rests on one value only if it is too quiet to flicker, and it gets there ever more slowly."""
    rest = lead_in[-1]
    for point in lead_in[-5:-1]:
        lags = min((rest.t_s - point.t_s) / traits.lag_s, 10)
        if abs(point.do_mg_l - rest.do_mg_l) > _RESOLUTION_MG_L * (2 + math.exp(2 * lags)):
            return False
    steps = [after.do_mg_l - before.do_mg_l for before, after in pairwise(lead_in)]
    return sum(map(abs, steps)) - abs(sum(steps)) <= 0.8 * _RESOLUTION_MG_L * len(steps)


def _should_have_changed(run: Sequence[Sample], from_first: bool) -> bool:
    """Whether the sonde went on through different water while its oxygen value stood still."""
    first, last = run[0].reading, run[-1].reading
    if last.depth_m is not None and _travel_m([sample for sample in run if sample.reading == last]) > _TRAVEL_M:
        return True  # the depth froze too
    if (last.do_mg_l or 0) > _AMPLE_MG_L and abs((first.temp_c or 0) - (last.temp_c or 0)) > 1.0:
        return True  # each degree changes what water holds by 2 %
    return from_first and _travel_m(run) > 2 * _TRAVEL_M


def _travel_m(samples: Sequence[Sample]) -> float:
    lengths_m = [sample.line_out_m for sample in samples if sample.line_out_m is not None] or [0.0]
    return max(lengths_m) - min(lengths_m)
