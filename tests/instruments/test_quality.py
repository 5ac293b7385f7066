"""Judging casts. The samples come from a first-order sensor that is integrated here, apart from the simulator."""

import csv
import math
from dataclasses import replace
from random import Random

import pytest

from boatctl.devices.sonde import Reading, SondeTraits
from boatctl.journal.records import Flag
from boatctl.runner.quality import Sample, assess, check_surface, dwell_limit_s, settled
from tests.instruments.bench import Bench, Column, make_rig

STOP_M, ARRIVAL_S = 12.0, 40
ANOXIC = Column((0, 3, 6), (9, 8, 0))
HYPOXIC = Column((0, 8, 12), (9, 8, 1.2))
OXIC = Column((0, 12), (9, 7))


def traits(lag_s=5.0):
    return SondeTraits(has_depth=True, lag_s=lag_s, noise_mg_l=0.02, period_s=1.0)


def cast(water, lag_s=5.0, *, real_lag_s=None, noise=0.02, spoil=lambda t_s, reading: reading, seed=0):
    """Down at 0.3 m/s, then at rest until the dwell may end. Gives the samples and what is made of them."""
    random, sensor, samples = Random(seed), water.do_mg_l(0), []
    for t_s in range(ARRIVAL_S + round(dwell_limit_s(traits(lag_s)))):
        line_m = min(0.3 * t_s, STOP_M)
        sensor += (water.do_mg_l(min(line_m - 0.15, STOP_M) if t_s <= ARRIVAL_S else STOP_M) - sensor) * (
            1 - math.exp(-1 / (real_lag_s or lag_s))
        )
        do_mg_l = round(max(0.0, random.gauss(sensor, noise)), 2)
        reading = Reading(do_mg_l, round(random.gauss(20 - line_m, 0.003), 3), round(random.gauss(line_m, 0.003), 3))
        samples.append(Sample(t_s, "lowering" if t_s < ARRIVAL_S else "bottom", line_m, spoil(t_s, reading)))
        if settled(samples, traits(lag_s), 2.0):
            break
    return samples, assess(samples, traits(lag_s), 2.0)


@pytest.mark.parametrize("lag_s", [5, 20])
@pytest.mark.parametrize("really", [0.6, 1.0, 1.6])
def test_the_bottom_value_is_true_well_before_the_sensor_gets_there(lag_s, really):
    samples, found = cast(HYPOXIC, lag_s, real_lag_s=really * lag_s)
    assert (found.flag, found.bottom_do_mg_l) == (Flag.PASS, pytest.approx(1.2, abs=0.2))
    # Waiting for the raw value to come within the same error would take this long.
    waiting_s = really * lag_s * math.log((samples[ARRIVAL_S].reading.do_mg_l - 1.2) / 0.05)
    assert len(samples) - ARRIVAL_S < waiting_s


@pytest.mark.parametrize("lag_s", [5, 20])
def test_corrected_values_follow_the_water_and_raw_ones_are_kept(lag_s):
    water = Column((0, 12), (10, 1))
    samples, found = cast(water, lag_s)
    assert [row.do_mg_l for row in found.readings] == [sample.reading.do_mg_l for sample in samples]
    middle = found.readings[10:30]
    assert max(abs(row.do_corrected_mg_l - water.do_mg_l(row.depth_m)) for row in middle) < 0.3
    assert min(row.do_mg_l - water.do_mg_l(row.depth_m) for row in middle) > 0.8
    assert {row.flag for row in found.readings} == {Flag.PASS}


@pytest.mark.parametrize("lag_s", [2, 5, 20])
@pytest.mark.parametrize("noise", [0, 0.02])
def test_true_anoxia_is_kept(lag_s, noise):
    samples, found = cast(ANOXIC, lag_s, noise=noise)
    assert (found.flag, found.bottom_do_mg_l) == (Flag.PASS, pytest.approx(0, abs=0.1))
    assert {row.flag for row in found.readings} == {Flag.PASS}
    if (lag_s, noise) == (2, 0):
        assert {sample.reading.do_mg_l for sample in samples[-12:]} == {0}


def test_a_quiet_sensor_may_rest_on_one_value():
    samples, found = cast(Column((0, 2, 4), (9, 8, 0.57)), 3, noise=0)
    assert {sample.reading.do_mg_l for sample in samples[-10:]} == {0.57}
    assert (found.flag, found.bottom_do_mg_l) == (Flag.PASS, 0.57)


FAILURES = {
    "oxygen alone goes to zero": lambda reading: replace(reading, do_mg_l=0.0),
    "every column goes to zero": lambda reading: Reading(0.0, 0.0, 0.0),
    "a bare zero": lambda reading: Reading(0.0),
    "it drops to its own noise": lambda reading: replace(reading, do_mg_l=round(reading.temp_c * 1000 % 4 / 100, 2)),
    "it drops to a constant": lambda reading: replace(reading, do_mg_l=1.0),
    "it says why": lambda reading: replace(reading, do_mg_l=0.4, problem="warming up"),
    "not a number": lambda reading: replace(reading, do_mg_l=math.nan),
    "a sentinel": lambda reading: replace(reading, do_mg_l=-9999.0),
    "silence": lambda reading: Reading(None, problem="no answer"),
}


@pytest.mark.parametrize("fail", FAILURES.values(), ids=FAILURES)
@pytest.mark.parametrize("from_s", [0, 20, 40, 43])
def test_a_failed_sensor_is_never_hypoxia(fail, from_s):
    samples, found = cast(OXIC, spoil=lambda t_s, reading: fail(reading) if t_s >= from_s else reading)
    assert found.flag != Flag.PASS
    assert found.note
    assert len(found.readings) == len(samples)


def test_zeros_after_a_gap_are_a_sensor_warming_up_however_long_the_gap():
    def brown_out(t_s, reading):
        return reading if t_s < 5 else Reading(None) if t_s < 38 else replace(reading, do_mg_l=0.0)

    assert cast(OXIC, spoil=brown_out)[1].flag == Flag.FAIL


def test_a_sensor_that_recovers_is_believed_again():
    _, found = cast(HYPOXIC, spoil=lambda t_s, reading: replace(reading, do_mg_l=0.0) if 10 <= t_s < 20 else reading)
    assert (found.flag, found.bottom_do_mg_l) == (Flag.PASS, pytest.approx(1.2, abs=0.2))
    assert [row.t_s for row in found.readings if row.flag == Flag.FAIL] == list(range(10, 20))


@pytest.mark.parametrize(("noise", "whole_row"), [(0, True), (0.02, True), (0.02, False)])
@pytest.mark.parametrize("from_s", [24, 30, 41])
def test_a_sensor_that_sticks_in_a_hypoxic_layer_is_not_believed(noise, whole_row, from_s):
    frozen = []

    def stick(t_s, reading):
        if t_s < from_s:
            return reading
        frozen.append(reading)
        return frozen[0] if whole_row else replace(reading, do_mg_l=frozen[0].do_mg_l)

    _, found = cast(Column((0, 1, 11.5, 12), (9, 0.2, 0.2, 8)), noise=noise, spoil=stick)
    assert found.flag == Flag.FAIL


def test_a_frozen_depth_that_was_taken_for_the_bed_is_doubted():
    samples, _ = cast(HYPOXIC)
    frozen = [replace(samples[ARRIVAL_S - 1], t_s=39 + step / 4, line_out_m=12.2 + step / 5) for step in (1, 2, 3)]
    found = assess([*samples[:ARRIVAL_S], *frozen, *samples[ARRIVAL_S:]], traits(), 2.0)
    assert (found.flag, "froze" in found.note) == (Flag.SUSPECT, True)


@pytest.mark.parametrize("wrong_mg_l", [0.3, 1.7, 6.7, 17.0])
@pytest.mark.parametrize("at_s", range(39, 47))
def test_one_garbled_value_never_becomes_the_bottom_value(wrong_mg_l, at_s):
    _, found = cast(OXIC, spoil=lambda t_s, reading: replace(reading, do_mg_l=wrong_mg_l) if t_s == at_s else reading)
    assert (found.flag, found.bottom_do_mg_l) == (Flag.PASS, pytest.approx(7.0, abs=0.15))


def test_cached_repeats_do_not_pass_for_a_settled_reading():
    slow = replace(traits(20), period_s=5.0)
    samples, _ = cast(HYPOXIC, 20)
    cached = [replace(sample, reading=samples[at - at % 5].reading) for at, sample in enumerate(samples)]
    assert not settled(cached[: ARRIVAL_S + 15], slow, 2.0)
    flags = [row.flag for row in assess(cached, slow, 2.0).readings]
    assert flags[:6] == [Flag.PASS, *[Flag.NOT_EVALUATED] * 4, Flag.PASS]


def test_negative_oxygen_never_passes_before_or_after_correction():
    def at_rest(*values):
        return [Sample(t_s, "bottom", 5.0, Reading(value)) for t_s, value in enumerate(values)]

    rows = assess(at_rest(0.02, -0.03, -0.5), traits(), 2.0).readings
    assert [row.flag for row in rows] == [Flag.PASS, Flag.SUSPECT, Flag.FAIL]
    found = assess(at_rest(*(round(4 - 0.5 * step, 2) for step in range(8))), traits(), 2.0)
    assert (found.readings[-2].flag, found.readings[-2].do_corrected_mg_l) == (Flag.SUSPECT, None)
    assert found.flag != Flag.PASS


def test_the_upcast_is_flagged_and_leaves_the_bottom_value_alone():
    samples, down = cast(HYPOXIC)
    rising = [Sample(samples[-1].t_s + step, "raising", 12 - step, Reading(1.2 + step)) for step in range(1, 6)]
    whole = assess(samples + rising, traits(), 2.0)
    assert whole.bottom_do_mg_l == down.bottom_do_mg_l
    assert [(row.phase, row.depth_from_line) for row in whole.readings[-5:]] == [("raising", True)] * 5


def test_a_cast_with_no_samples():
    assert (assess([], traits(), 2.0).flag, settled([], traits(), 2.0)) == (Flag.MISSING, False)


@pytest.mark.parametrize(
    ("reading", "complaint"),
    [
        (Reading(16.9, 26.0, 0.02), None),
        (Reading(0.0, 20.0, 0.0), "0.00 mg/L"),
        (Reading(8.0, 20.0, 3.0), "depth of 3.00 m"),
        (Reading(8.0, 20.0), "no depth"),
        (Reading(None, problem="no cap"), "no cap"),
    ],
)
def test_the_surface_check(reading, complaint):
    found = check_surface([reading] * 3, traits())
    assert found is None if complaint is None else complaint in found


@pytest.mark.realdata
@pytest.mark.parametrize("lag_s", [5, 20])
def test_measured_profiles_through_the_emulators(shared, lag_s):
    with (shared / "oxygen/reservoir_profiles.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    for label in sorted({(row["lake"], row["site"], row["date"]) for row in rows})[::5]:
        profile = sorted(
            (float(row["depth_m"]), float(row["do_mg_l"]))
            for row in rows
            if (row["lake"], row["site"], row["date"]) == label
        )
        bench = Bench(make_rig(lag_s=lag_s), Column(*zip(*profile, strict=True))).connect()
        found = assess(bench.downcast(profile[-1][0]), bench.sonde.traits, 2.0)
        assert (found.flag, found.bottom_do_mg_l) == (Flag.PASS, pytest.approx(profile[-1][1], abs=0.2)), label
