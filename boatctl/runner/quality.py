"""A cast's bottom oxygen, its standard deviation and its quality flag."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from boatctl.devices.sonde import Reading, SondeTraits
from boatctl.devices.sondes.tared import UNTARED_M
from boatctl.journal.records import Flag, ProfileReading
from boatctl.runner.quality_checks import ALIVE_MG_L, NEGATIVE_MG_L, Sample, Verdict, gross_check, screen

__all__ = ["Assessment", "Sample", "assess", "check_surface", "dwell", "dwell_limit_s", "rounded", "settled"]

_FEWEST_READINGS = 6
_SETTLED_SD_MG_L = 0.04  # a fifth of the 0.2 mg/L that a bottom value may be out
_CLOSE_CALL_SD_MG_L = 0.025
_GOOD_SD_MG_L = 0.1
_WORST_SD_MG_L = 0.5
_LEAST_AT_SURFACE_MG_L = 1.0
_ZERO_NOTED_MG_L = -0.05
_OVERSHOOT_MG_L = -0.2
_HIGH_LAKE_M = -4.0  # what a depth sensor that was zeroed at sea level reads at 4,000 m
# A sensor's lag drifts with age, fouling and cold, so the stated one is only a prior: within 30 % as a rule.
_LAG_FACTORS = np.geomspace(0.25, 5.0, 32)
_LAG_LOG_PRIOR = np.log(np.exp(-0.5 * (np.log(_LAG_FACTORS) / 0.3) ** 2) + 0.003)


@dataclass(frozen=True)
class Assessment:
    readings: list[ProfileReading]
    """One for each sample, in order."""
    bottom_do_mg_l: float | None
    bottom_sd_mg_l: float
    flag: Flag
    note: str
    zero_mg_l: float = 0.0
    """What the sensor is known to read in anoxic water. It is taken out of the bottom value and the corrected ones."""


@dataclass(frozen=True)
class _Fit:
    do_mg_l: float
    sd_mg_l: float
    outliers: list[int]


def dwell_limit_s(traits: SondeTraits) -> float:
    """A reading that has not settled by now is not going to."""
    return 6 * traits.lag_s + 15 * max(traits.period_s, 1.0)


def settled(samples: Sequence[Sample], traits: SondeTraits, threshold_mg_l: float) -> bool:
    """Whether the dwell may end: the value that the sensor is heading for is known well enough."""
    if len(dwell(samples)) < _FEWEST_READINGS or samples[-1].phase != "bottom":
        return False
    verdicts = screen(samples, traits, tentative=True)
    if not verdicts[-1].usable:
        return False
    fit = _fit_bottom(samples, verdicts, traits)
    if fit is None or len(samples) - 1 in fit.outliers:
        return False
    close_call = abs(fit.do_mg_l - threshold_mg_l) < 2 * fit.sd_mg_l
    return fit.sd_mg_l <= (_CLOSE_CALL_SD_MG_L if close_call else _SETTLED_SD_MG_L)


def assess(samples: Sequence[Sample], traits: SondeTraits, threshold_mg_l: float, zero_mg_l: float = 0.0) -> Assessment:
    """Flags every reading and judges the cast. Raw values are never changed. `zero_mg_l` is from earlier casts."""
    verdicts = screen(samples, traits)
    fit = _fit_bottom(samples, verdicts, traits)
    for index in fit.outliers if fit else ():
        verdicts[index] = Verdict(Flag.SUSPECT, "off the curve of the other bottom readings")
    suspicion = _suspicion(samples, verdicts, fit, threshold_mg_l + zero_mg_l) if fit else None
    note = ""
    # No water holds less than none, so a level below zero is the least that the calibration is out by.
    if fit and not suspicion and NEGATIVE_MG_L <= fit.do_mg_l < _ZERO_NOTED_MG_L - 3 * fit.sd_mg_l:
        zero_mg_l = min(zero_mg_l, round(fit.do_mg_l + fit.sd_mg_l, 2))
        note = f"the sensor reads {fit.do_mg_l:.2f} mg/L in anoxic water: calibrate its zero"
    corrected = [value and value - zero_mg_l for value in _lag_corrected(samples, verdicts, traits)]
    readings = [_row(*parts, traits) for parts in zip(samples, verdicts, corrected, strict=True)]
    if fit is None:
        return Assessment(readings, None, 0.0, *_why_no_value(samples, verdicts), zero_mg_l)
    if fit.do_mg_l < NEGATIVE_MG_L - 3 * fit.sd_mg_l:
        note = "the readings head far below zero: check the calibration"
        return Assessment(readings, None, 0.0, Flag.FAIL, note, zero_mg_l)
    bottom_mg_l, flag = round(max(fit.do_mg_l - zero_mg_l, 0.0), 3), Flag.SUSPECT if suspicion else Flag.PASS
    return Assessment(readings, bottom_mg_l, round(fit.sd_mg_l, 3), flag, suspicion or note, zero_mg_l)


def check_surface(readings: Sequence[Reading], traits: SondeTraits) -> str | None:
    """Why readings taken with the sonde stowed are implausible, if they are."""
    failures = [verdict.note for reading in readings if (verdict := gross_check(reading))]
    if not readings or 2 * len(failures) > len(readings):
        return failures[-1] if failures else "no reading"
    good = [reading for reading in readings if not gross_check(reading)]
    do_mg_l = float(np.median([reading.do_mg_l or 0.0 for reading in good]))
    if do_mg_l < _LEAST_AT_SURFACE_MG_L:
        return f"it reads {do_mg_l:.2f} mg/L at the surface, as a failed or warming sensor does"
    depths_m = [reading.depth_m for reading in good if reading.depth_m is not None]
    if traits.has_depth and not depths_m:
        return "it gives no depth"
    if depths_m and not _HIGH_LAKE_M < (depth_m := float(np.median(depths_m))) < UNTARED_M:
        return f"it reads a depth of {depth_m:.2f} m at the surface, so it is not stowed or its depth is not zeroed"
    return None


def _suspicion(samples: Sequence[Sample], verdicts: Sequence[Verdict], fit: _Fit, threshold_mg_l: float) -> str | None:
    """Why a bottom value may not be used, though there is one."""
    resting = dwell(samples)
    downcast = range(resting.stop)
    if all((samples[index].reading.do_mg_l or 0) < ALIVE_MG_L for index in downcast if verdicts[index].usable):
        return "the sensor saw no oxygen even at the surface"
    if not any(verdicts[index].usable for index in resting[-3:]):
        return f"the sensor failed at the bottom: {verdicts[resting[-1]].note}"
    bottom_m = samples[resting[-1]].line_out_m or 0.0
    for before, after in pairwise(samples[: resting.start]):
        frozen = before.reading == after.reading and after.reading.depth_m is not None
        if frozen and (after.line_out_m or 0.0) > max((before.line_out_m or math.inf) + 0.05, bottom_m + 0.1):
            return "the sonde's depth froze on the way down, which may have been taken for the bed"
    clear_call = fit.sd_mg_l <= _WORST_SD_MG_L and abs(fit.do_mg_l - threshold_mg_l) > 4 * fit.sd_mg_l
    if fit.sd_mg_l > _GOOD_SD_MG_L and not clear_call:
        return f"the bottom reading did not settle (±{fit.sd_mg_l:.2f} mg/L)"
    return None


def dwell(samples: Sequence[Sample]) -> range:
    """The last stretch at rest. A move, as over a shoaling bed, starts the dwell anew."""
    end = next((index + 1 for index in reversed(range(len(samples))) if samples[index].phase == "bottom"), 0)
    start = end
    while start and samples[start - 1].phase == "bottom":
        start -= 1
    return range(start, end)


def _fit_bottom(samples: Sequence[Sample], verdicts: Sequence[Verdict], traits: SondeTraits) -> _Fit | None:
    """At rest a lagging sensor closes on the truth exponentially, so the truth shows long before it is reached."""
    usable = [index for index in dwell(samples) if verdicts[index].usable]
    if len(usable) < _FEWEST_READINGS:
        return None
    # The boat drifts, so water of long ago is other water.
    since_s = min(samples[usable[-1]].t_s - 4 * traits.lag_s, samples[usable[-min(len(usable), 15)]].t_s)
    usable = [index for index in usable if samples[index].t_s >= since_s]
    t_s = np.array([samples[index].t_s for index in usable])
    do_mg_l = np.array([samples[index].reading.do_mg_l for index in usable])
    outliers: list[int] = []
    while True:
        level, sd, misfits = _fit_exponential(t_s, do_mg_l, traits)
        worst = int(misfits.argmax())
        typical = max(traits.noise_mg_l, 1.5 * float(np.sort(misfits)[len(misfits) // 2]))
        if misfits[worst] <= 5 * typical or len(usable) <= max(_FEWEST_READINGS, 3 * len(outliers)):
            return _Fit(level, sd, outliers)
        outliers.append(usable.pop(worst))
        t_s, do_mg_l = np.delete(t_s, worst), np.delete(do_mg_l, worst)


def _fit_exponential(t_s: np.ndarray, do_mg_l: np.ndarray, traits: SondeTraits) -> tuple[float, float, np.ndarray]:
    """The level approached and its deviation, averaged over the lags that fit; and how far out each reading is."""
    count = len(t_s)
    decay = np.exp(np.outer(-1 / (traits.lag_s * _LAG_FACTORS), t_s - t_s[0]))
    mean_decay, mean_mg_l = decay.sum(axis=1) / count, do_mg_l.sum() / count
    centred = decay - mean_decay[:, None]
    spread = (centred * centred).sum(axis=1) + 1e-12
    gaps = centred @ do_mg_l / spread
    levels = mean_mg_l - gaps * mean_decay
    residuals = do_mg_l - mean_mg_l - gaps[:, None] * centred
    squares = (residuals * residuals).sum(axis=1)
    variance = max(traits.noise_mg_l**2, squares.min() / (count - 3), 1e-6)
    log_weights = _LAG_LOG_PRIOR - squares / (2 * variance)
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    level = weights @ levels
    scatter = weights @ (variance * (1 / count + mean_decay**2 / spread) + (levels - level) ** 2)
    # No real sensor is exactly first order, so a tenth of the way still to go counts as error too.
    beyond = 0.1 * weights @ (gaps * decay[:, -1])
    best = int(weights.argmax())
    leverage = 1 / count + centred[best] ** 2 / spread[best]
    return float(level), math.sqrt(scatter + beyond**2), np.abs(residuals[best]) / np.sqrt(1.001 - leverage)


def _lag_corrected(samples: Sequence[Sample], verdicts: Sequence[Verdict], traits: SondeTraits) -> list[float | None]:
    """Reading plus lag times slope. The slope is taken over a quarter of the lag each way, to hold the noise down."""
    usable = [index for index, verdict in enumerate(verdicts) if verdict.usable]
    corrected: list[float | None] = [None] * len(samples)
    if len(usable) < 2:
        return corrected
    t_s = np.array([samples[index].t_s for index in usable])
    raw = np.array([samples[index].reading.do_mg_l for index in usable])
    before_s = np.maximum(t_s - traits.lag_s / 4, t_s[0])
    after_s = np.minimum(t_s + traits.lag_s / 4, t_s[-1])
    slopes = (np.interp(after_s, t_s, raw) - np.interp(before_s, t_s, raw)) / np.maximum(after_s - before_s, 1e-3)
    for index, value in zip(usable, raw + traits.lag_s * slopes, strict=True):
        corrected[index] = float(value)
    return corrected


def _row(sample: Sample, verdict: Verdict, corrected_mg_l: float | None, traits: SondeTraits) -> ProfileReading:
    reading = sample.reading
    if corrected_mg_l is not None and corrected_mg_l < 0:
        if corrected_mg_l < _OVERSHOOT_MG_L - 12 * traits.noise_mg_l:  # the correction magnifies noise about fourfold
            verdict, corrected_mg_l = Verdict(Flag.SUSPECT, "below zero once corrected for lag"), None
        else:
            corrected_mg_l = 0.0
    depth_m = rounded(reading.depth_m)
    from_line = depth_m is None and sample.line_out_m is not None
    return ProfileReading(
        t_s=round(sample.t_s, 2),
        phase=sample.phase,
        depth_m=rounded(sample.line_out_m, 3) if from_line else depth_m,
        depth_from_line=from_line,
        line_out_m=rounded(sample.line_out_m, 3),
        do_mg_l=rounded(reading.do_mg_l),
        do_corrected_mg_l=rounded(corrected_mg_l, 3),
        saturation_pct=rounded(reading.saturation_pct),
        temp_c=rounded(reading.temp_c),
        flag=verdict.flag,
        note=verdict.note,
    )


def rounded(value: float | None, digits: int = 5) -> float | None:
    """None unless finite. Five decimals are more than any sonde resolves."""
    return round(value, digits) if value is not None and math.isfinite(value) else None


def _why_no_value(samples: Sequence[Sample], verdicts: Sequence[Verdict]) -> tuple[Flag, str]:
    bad = [verdicts[index] for index in dwell(samples) if not verdicts[index].usable]
    if not bad:
        return Flag.MISSING, "too few readings at the bottom"
    commonest = max(bad, key=bad.count)
    return Flag.MISSING if commonest.flag is Flag.MISSING else Flag.FAIL, commonest.note
