"""Finding the bed when the instruments mislead, judged by where the sonde truly hung."""

import math
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from boatctl.journal.records import BedEvidence, Flag, Load
from boatctl.runner.bed import BedFinder, Charted, Trust
from boatctl.runner.bed_history import BedHistory
from boatctl.runner.contact import LineWatch, LoadWatch
from boatctl.runner.descent import Descent
from tests.instruments.bench import make_rig
from tests.instruments.stations import Day

PWM = make_rig("insitu_aquatroll", "pwm")
STEPPER = make_rig("yosemitech_y504", "tic")
BLIND = make_rig("yosemitech_y504", "tic", winch_options={"slack_switch": False})


def assert_true_to_the_bed(result, within_m=0.2):
    assert (result.passed, result.struck) == (True, False), result.outcome.assessment.note
    assert result.above_bed_m == pytest.approx(0.5, abs=within_m)
    assert (result.do_mg_l < 2) == (result.true_mg_l < 2)


def test_a_chart_and_a_sounder_that_agree_need_no_touch():
    result = Day(chart_error_m=0.0).cast(9.0)
    assert_true_to_the_bed(result)
    assert result.contact_speeds_mps == []


def test_a_lone_sounder_is_tested_deep_and_shallow_and_then_believed():
    day = Day(oxycline_m=4.0)
    results = [day.cast(bed_m) for bed_m in (6.0, 3.0, 4.0)]
    assert [len(result.contact_speeds_mps) for result in results] == [1, 1, 0]
    assert_true_to_the_bed(results[-1])


def test_an_exo_is_not_steered_by_its_rolling_mean():
    day = Day(sounder=False, oxycline_m=3.0, depth_filter_s=40)
    assert_true_to_the_bed(day.cast(4.0))
    assert 240 in day.bench.truth.sonde.device.codes


def test_a_depth_that_is_averaged_after_all_fails_the_cast_and_is_not_taken_for_the_bed():
    day = Day(sounder=False, depth_filter_s=40)
    device = day.bench.truth.sonde.device
    device.codes = [22 if code == 240 else code for code in device.codes]
    result = day.cast(9.0)
    assert (result.do_mg_l, "does not follow the line" in result.failure) == (None, True)


@pytest.mark.parametrize(("rig", "heave_m"), [(None, 0.1), (None, 0.3), (PWM, 0.2), (STEPPER, 0.2)])
def test_heave_is_not_taken_for_a_touch(rig, heave_m):
    result = Day(rig, sounder=False, oxycline_m=4.0, heave_m=heave_m).cast(5.5)
    assert_true_to_the_bed(result, within_m=0.25)
    assert result.outcome.water_depth_m == pytest.approx(5.5, abs=0.25)


def test_a_garbled_depth_is_dropped_and_not_taken_for_waves():
    day = Day(chart_error_m=0.0, oxycline_m=3.0)
    read, calls = day.bench.sonde.read, count()
    day.bench.sonde.read = lambda: replace(read(), depth_m=37510.0) if next(calls) % 5 == 4 else read()
    for _ in range(2):
        assert_true_to_the_bed(result := day.cast(5.0))
        assert max(reading.depth_m or 0.0 for reading in result.outcome.assessment.readings) < 5


def test_waves_that_an_earlier_cast_made_out_to_be_huge_do_not_keep_the_sonde_up():
    day = Day(chart_error_m=0.0, oxycline_m=3.0)
    day.beds.append(day.cast(5.0).outcome.evidence.model_copy(update={"waves_m": 18000.0}))
    assert_true_to_the_bed(day.cast(5.0))


def test_a_sonde_that_freezes_as_the_winch_stops_is_not_paid_out_further():
    day = Day(chart_error_m=0.0, oxycline_m=8.0)
    read, kept = day.bench.sonde.read, []

    def freezing():
        if not kept or kept[-1].depth_m < 2.1:
            kept.append(read())
        return kept[-1]

    day.bench.sonde.read = freezing
    descent = Descent(day.bench.sonde, day.guard, day, day.finder_over(3.0), day.bench.clock, day.rig, 2.0)
    assert descent.read_surface() is None
    assert "fresh readings" in descent.go_down()
    assert day.bench.truth.line_out_m < 2.6


def test_a_gap_in_the_telemetry_does_not_leave_a_feeling_sonde_just_above_the_bed():
    day = Day(oxycline_m=3.0)
    truth, clock, gaps_m = day.bench.truth, day.bench.clock, []
    descent = Descent(day.bench.sonde, day.guard, day, day.finder_over(5.0), clock, day.rig, 2.0)

    def look():
        if truth.sonde_depth_m > 4.85 and not gaps_m:
            descent.pause()
            clock.sleep(5)
            gaps_m.append(5.0 - truth.sonde_depth_m)

    day.look = look
    clock.sleep(2)
    assert (descent.read_surface(), descent.go_down()) == (None, None)
    assert gaps_m[0] > 0.5
    assert descent.outcome(None).water_depth_m == pytest.approx(5.0, abs=0.1)


def test_no_touch_is_made_to_test_an_echo_that_has_since_given_way_to_the_charted_depth():
    day = Day(chart_error_m=0.0, oxycline_m=3.0)
    echo_m = day._echo_m
    day._echo_m = lambda now_s: echo_m(now_s) - 2.5 * (day.bench.truth.line_out_m < 3.3 and day.water.bed_m > 5.9)
    result = day.cast(6.0)
    assert_true_to_the_bed(result)
    assert result.contact_speeds_mps == []


def test_the_sonde_keeps_ahead_of_a_bed_that_rises_as_the_boat_drifts():
    """The real firmware lets a current carry the boat across its loiter circle, here up a slope of 1 in 3."""
    day = Day(chart_error_m=0.0, oxycline_m=2.0)
    day.cast(4.0)
    truth, gaps_m = day.bench.truth, []

    def drift():
        if truth.line_out_m > 2.0 or gaps_m:
            day.water.bed_m = max(day.water.bed_m - 0.1 * 0.2, 2.8)
            day._finder.charted = Charted(day.water.bed_m, 0.3)
            gaps_m.append(day.water.bed_m - truth.sonde_depth_m)

    day.bench.clock.every(0.2, drift)
    assert day.cast(4.0).contact_speeds_mps == []
    assert min(gaps_m) > 0.3


@pytest.mark.parametrize("has_depth", [True, False])
def test_a_steep_slope_passing_under_the_boat_is_neither_plants_nor_waves(has_depth):
    finder = BedFinder(BedHistory([], has_depth=has_depth), can_feel=True)
    for second in range(10):
        finder.hear(4.0 - 0.15 * second + 0.01 * (-1) ** second)
    assert (finder.in_plants, finder.swell_m < 0.05) == (False, True)
    # Before the winch answers in 3 s the bed rises 0.45 m, and a mean of the last three pings is 0.15 m behind.
    assert finder.headroom_m(3.0) == pytest.approx(0.6, abs=0.1)


@pytest.mark.parametrize(("mean_m", "plants"), [(4.0, False), (3.0, True)])
def test_a_ragged_echo_is_from_plants_only_if_it_is_above_the_charted_bed(mean_m, plants):
    smooth_track = np.array([(3.0 * index, 0.0, 4.0) for index in range(20)])
    finder = BedFinder(BedHistory([], has_depth=False), can_feel=True, track=smooth_track)
    finder.charted = Charted(4.0, 0.1)
    for second in range(12):
        finder.hear(mean_m + 0.2 * math.sin(math.tau * second / 2.9))
    assert finder.in_plants == plants


@pytest.mark.parametrize("rig", [None, STEPPER])
def test_low_plants_in_small_waves_are_known_once_deep_water_has_borne_out_the_chart(rig):
    day = Day(rig, chart_error_m=0.0, oxycline_m=3.0, weeds_m=0.7, heave_m=0.09)
    assert_true_to_the_bed(day.cast(5.6))
    result = day.cast(3.8)
    assert result.true_mg_l < 2
    assert (result.passed, result.outcome.evidence.plants) == (False, True)


@pytest.mark.parametrize(("weeds_m", "heave_m"), [(0.0, 0.1), (1.0, 0.1), (0.0, 0.25), (2.0, 0.25)])
def test_plants_are_told_from_the_waves_that_the_sonde_feels(weeds_m, heave_m):
    result = Day(oxycline_m=3.0, weeds_m=weeds_m, heave_m=heave_m).cast(3.9)
    assert (result.passed, result.outcome.evidence.plants) == (not weeds_m, bool(weeds_m))


@pytest.mark.parametrize("bed_m", [3.4, 3.7, 4.0])
def test_waves_that_pass_for_plants_do_not_send_the_sonde_down_fast_on_an_untested_sounder(bed_m):
    assert not Day(STEPPER, oxycline_m=3.0, heave_m=0.2, sounder_scale=1.25).cast(bed_m).struck


def test_plants_that_hold_the_sonde_at_a_layers_depth_prove_neither_the_sounder_nor_a_fall_in_the_water():
    through_layer = BedEvidence(echo_m=3.3, charted_m=6.0, reached_m=6.0, touched=True)
    in_plants = BedEvidence(echo_m=2.2, charted_m=3.1, reached_m=1.6, plants=True)
    held = BedEvidence(echo_m=3.3, charted_m=4.3, reached_m=3.3, touched=True, held=True)
    finder = BedFinder(BedHistory([through_layer, in_plants, held], has_depth=True), can_feel=True)
    assert not finder.history.sounder_tested(3.3)
    finder.charted = Charted(4.2, 0.1)
    finder.hear(3.3)
    finder.touch(3.2, 3.0, abruptly=False)
    assert finder.evidence().held


@pytest.mark.parametrize("bed_m", [2.7, 2.9, 3.1])
def test_a_servo_winch_takes_up_the_slack_of_a_touch_on_an_uneven_bed_without_calling_it_a_snag(bed_m):
    day = Day(PWM, sounder=False, heave_m=0.25, wire={"delay_s": 0.15})
    day.water.bed_m = bed_m
    day.bench.sonde.read()
    assert day.bench.move(10.0, 0.1).slack
    assert day.bench.truth.line_out_m > bed_m + 0.8
    day.bench.clock.every(0.5, lambda: setattr(day.water, "bed_m", bed_m + 0.05 * math.sin(day.bench.clock.now_s())))
    assert day.bench.move(2.0, 0.25).fault is None
    assert day.bench.truth.line_out_m == pytest.approx(2.0, abs=0.25)


def test_a_depth_from_the_way_down_that_comes_late_is_not_taken_for_a_leaning_line():
    watch = LineWatch()
    for depth_m in (1.8, 4.6, 4.6, 4.6):
        watch.note(4.6, depth_m, moving=False)
    assert watch.stretch == pytest.approx(1.0)


def test_slack_must_come_again_and_again_at_one_length():
    watch = LineWatch()
    assert not any(watch.slack_persists(line_m) for line_m in (2.0, 2.6, 3.1, 3.7, 5.0, 5.02))
    assert watch.slack_persists(5.03)


@pytest.mark.parametrize("chart_error_m", [0.0, None], ids=["chart", "no chart"])
def test_the_sonde_feels_past_a_layer_and_its_echo_is_then_known(chart_error_m):
    day = Day(oxycline_m=5.0, chart_error_m=chart_error_m, sounder_layer_m=3.0)
    for bed_m in (7.0, 6.0):
        assert_true_to_the_bed(day.cast(bed_m))
    ((least_m, most_m),) = day.history.sounder_check(0).false_echoes_m
    assert 2.5 < least_m < 3.0 < most_m < 3.5


def test_a_line_that_ends_below_a_false_echo_gives_one_short_cast_from_its_end():
    rig = make_rig()
    rig = rig.model_copy(update={"winch": rig.winch.model_copy(update={"line_length_m": 5.0})})
    outcome = Day(rig, sounder_layer_m=4.0).cast(9.0).outcome
    assert (outcome.short_of_bed, outcome.water_depth_m) == (True, None)
    assert (outcome.sonde_depth_m, outcome.assessment.note) == (
        pytest.approx(5, abs=0.1),
        "The line does not reach the bed.",
    )


def test_a_layer_over_beds_of_much_the_same_depth_is_not_taken_for_mud():
    day = Day(oxycline_m=3.0, sounder_layer_m=3.4)
    results = [day.cast(bed_m) for bed_m in (5.0, 4.7, 4.8)]
    assert not any(result.passed and result.do_mg_l > 2 for result in results)


def test_a_test_just_above_a_layer_does_not_vouch_for_the_layer():
    day = Day(oxycline_m=4.5, sounder_layer_m=4.0)
    for bed_m in (2.5, 3.95):
        day.cast(bed_m)
    assert day.cast(6.5).do_mg_l < 2


@pytest.mark.parametrize("chart_error_m", [0.0, None], ids=["chart", "no chart"])
def test_a_rig_that_cannot_feel_does_not_clear_the_bed_under_a_layer(chart_error_m):
    result = Day(BLIND, oxycline_m=5.0, chart_error_m=chart_error_m, sounder_layer_m=3.0).cast(7.0)
    assert (result.do_mg_l > 8, result.outcome.short_of_bed, result.outcome.assessment.flag) == (
        True,
        True,
        Flag.SUSPECT,
    )


def test_an_echo_that_leaps_to_the_deep_is_not_followed_at_speed():
    """A sounder that has lost the bottom, and has no confidence to withdraw."""
    touches = [BedEvidence(echo_m=depth_m, reached_m=depth_m, touched=True) for depth_m in (40.0, 8.0)]
    track = np.array([(0, 0, 8.0), (3, 0, 8.1), (6, 0, 45.0), (9, 0, 45.0)])
    finder = BedFinder(BedHistory(touches, has_depth=True), can_feel=True, track=track)
    finder.hear(45.0)
    assert (finder.estimate().clear_m < 7.0, finder.estimate().trust) == (True, Trust.UNTESTED)


def test_echoes_that_the_sonde_has_twice_belied_are_dropped():
    touches = [BedEvidence(echo_m=45.0, reached_m=depth_m, touched=True) for depth_m in (8.0, 9.0)]
    assert BedHistory(touches[:1], has_depth=True).sounder_check(0).range_m is None
    assert 9 < BedHistory(touches, has_depth=True).sounder_check(0).range_m < 45


@pytest.mark.parametrize(("rig", "offset_m"), [(None, -0.45), (PWM, -0.45), (PWM, 0.3)])
def test_depth_is_tared_in_the_cradle(rig, offset_m):
    day = Day(rig, chart_error_m=0.0, depth_offset_m=offset_m, depth_drift_m_per_h=0.6)
    for _ in range(2):
        result = day.cast(3.0)
        assert_true_to_the_bed(result, within_m=0.12)
        assert result.outcome.sonde_depth_m == pytest.approx(3.0 - result.above_bed_m, abs=0.05)
        day.bench.clock.sleep(30)
    assert day.guard.sonde_down() is None


@pytest.mark.parametrize("sonde", ["ysi_exo", "yosemitech_y504"])
def test_the_sensors_offset_is_in_its_depth_and_its_clearance(sonde):
    rig = make_rig(sonde, winch_options={"slack_switch": False}, sensor_offset_m=0.4)
    result = Day(rig, chart_error_m=0.0).cast(3.0)
    assert_true_to_the_bed(result, within_m=0.1)
    assert result.outcome.sonde_depth_m == pytest.approx(2.5, abs=0.1)


def test_a_winch_that_is_steered_by_a_slow_sonde_allows_for_the_age_of_its_depths():
    day = Day(PWM, oxycline_m=3.0, sounder=False, chart_error_m=0.0, measuring_s=4.2)
    for bed_m in (4.5, 3.8):
        assert_true_to_the_bed(day.cast(bed_m), within_m=0.4)


@pytest.mark.parametrize(("measuring_s", "sounder"), [(1.7, True), (4.2, False), (8.0, True)])
def test_a_winch_that_is_steered_by_a_slow_sonde_comes_to_rest_in_waves(measuring_s, sounder):
    """With its rest, a reading of 1.7 s takes as long as the simulator's chief wave."""
    day = Day(PWM, oxycline_m=2.0, sounder=sounder, measuring_s=measuring_s, heave_m=0.2)
    assert_true_to_the_bed(day.cast(4.0), within_m=0.3)


def test_a_slow_sondes_late_depths_are_not_taken_for_waves():
    result = Day(PWM, oxycline_m=2.9, sounder=False, measuring_s=8.0, heave_m=0.0).cast(3.6)
    assert_true_to_the_bed(result)
    assert result.outcome.evidence.waves_m < 0.05


def test_a_touch_is_placed_by_the_last_depths_and_not_by_the_dwell_before_it():
    watch = LineWatch(aliased=True)
    for line_m, depth_m in [(2.95, 2.95)] * 8 + [(2.93, 2.93), (3.85, 3.06), (4.58, 3.55), (5.49, 3.58)]:
        watch.note(line_m, depth_m, moving=line_m > 3)
    assert watch.contact_m(trailing_m=2.25, waves_m=0.0) == pytest.approx(3.56, abs=0.03)


@pytest.mark.parametrize(("rig", "measuring_s"), [(None, 0.0), (PWM, 0.0), (PWM, 4.2)])
def test_a_sonde_that_a_long_sounder_sets_down_in_waves_does_not_call_the_bed_hypoxic(rig, measuring_s):
    """On the bed the sonde feels no waves, and beside that the heaving echo looks like that of plants."""
    day = Day(rig, oxycline_m=3.75, sounder_scale=1.14, heave_m=0.1, measuring_s=measuring_s)
    result = day.cast(4.0)
    assert day.water.do_mg_l(4.0) < 2 < result.do_mg_l
    assert result.above_bed_m == pytest.approx(0.5, abs=0.25)


def test_a_leaning_line_is_paid_out_slowly_where_the_touch_may_have_been_deep_in_mud():
    result = Day(oxycline_m=2.0, sounder=False, wire_angle_deg=29, soft_bed_m=1.3).cast(6.5)
    assert (len(result.contact_speeds_mps), result.struck) == (2, False)


def test_a_sounder_that_nearly_agrees_with_the_chart_is_tested_where_the_difference_could_change_the_verdict():
    day = Day(oxycline_m=3.05, chart_error_m=0.0, sounder_scale=0.945, heave_m=0.0)
    result = day.cast(3.65)
    assert day.water.do_mg_l(0.945 * 3.65 - 0.5) > 2
    assert_true_to_the_bed(result, within_m=0.1)


def test_a_fall_in_the_water_is_believed_once_a_second_depth_has_shown_it():
    day = Day(oxycline_m=8.0, chart_error_m=1.4)
    first, second = day.cast(2.5), day.cast(2.9)
    assert "where the chart has 3.9 m" in first.outcome.assessment.note
    assert_true_to_the_bed(second)


def test_a_leaning_line_is_paid_out_further():
    day = Day(chart_error_m=0.0, wire_angle_deg=25)
    assert_true_to_the_bed(day.cast(8.7))
    assert day.bench.deepest_m == pytest.approx(8.2 / np.cos(np.radians(25)), abs=0.25)


def test_a_zero_that_is_out_is_noted_and_then_allowed_for():
    day = Day(oxycline_m=3.0, chart_error_m=0.0, do_offset_mg_l=-0.25)
    anoxic = day.cast(6.0)
    assert (anoxic.passed, anoxic.do_mg_l, "calibrate" in anoxic.outcome.assessment.note) == (True, 0, True)
    assert min(reading.do_mg_l for reading in anoxic.outcome.assessment.readings) < -0.1
    assert day.cast(1.5).do_mg_l == pytest.approx(8.6, abs=0.1)


def test_soft_mud_and_a_long_sounder_are_told_apart_by_the_oxygen():
    day = Day(oxycline_m=5.0, soft_bed_m=1.0, sounder_scale=1.1)
    results = [day.cast(bed_m) for bed_m in (3.0, 7.0, 4.5)]
    assert not any(result.struck for result in results)
    assert results[0].do_mg_l > 8  # and not the mud's zero
    assert_true_to_the_bed(results[-1])
    assert day.history.sounder_check(0).scale == pytest.approx(1.1, abs=0.04)


def test_a_cast_on_plants_keeps_its_profile_and_clears_nothing():
    day = Day(oxycline_m=3.0, weeds_m=2.0)
    result = day.cast(4.6)
    assert (result.true_mg_l < 2, result.do_mg_l > 2) == (True, True)
    assert (result.outcome.short_of_bed, result.outcome.water_depth_m) == (True, None)
    assert "plants" in result.outcome.assessment.note
    assert day.history.sounder_check(0).false_echoes_m[0][1] > 2.6


def test_a_sonde_that_is_held_far_above_a_tested_sounders_bed_is_not_believed():
    day = Day(make_rig(winch="tic"), oxycline_m=4.0)
    for bed_m in (7.0, 3.0):
        day.cast(bed_m)
    truth = day.bench.truth
    day.bench.clock.every(
        0.2, lambda: truth.set_fault("winch_jam", truth.line_out_m > 2.5 and not day.guard.line_out_m < 2)
    )
    result = day.cast(6.0)
    assert not result.passed
    assert day.history.sounder_check(0).scale == 1


def test_a_rig_that_cannot_feel_is_stopped_by_its_motors_current_and_then_keeps_above_that():
    day = Day(make_rig("yosemitech_y504"), oxycline_m=20.0, sounder_scale=1.4)
    first, second = day.cast(7.0), day.cast(7.0)
    assert day.bench.deepest_m < 8.6  # the echo, less the clearance, is at 9.3 m
    assert (first.do_mg_l > 8, first.outcome.short_of_bed, "current" in first.outcome.assessment.note) == (True,) * 3
    assert (second.contact_speeds_mps, second.passed) == ([], False)


@pytest.mark.parametrize(("lowering_a", "believed"), [(0.15, False), (0.0, True)], ids=["telling", "stiff gear"])
def test_a_touch_that_the_motor_does_not_feel_is_doubted_if_it_has_felt_the_others(lowering_a, believed):
    day = Day(sounder=False)
    truth = day.bench.truth
    truth.winch.device.lowering_a = lowering_a
    assert all(day.cast(bed_m).passed for bed_m in (1.5, 1.6))
    measure = truth.probe.measure

    def with_a_blocked_port(now_s):
        measured = measure(now_s)
        return measured._replace(depth_m=min(measured.depth_m, 1.5))

    truth.probe.measure = with_a_blocked_port
    assert day.cast(9.0).passed is believed


@pytest.mark.parametrize(
    ("after_a", "load"),
    [((0.4, 0.41, 0.4), Load.SHED), ((0.8, 0.8, 0.81), Load.SHED), ((0.6, 0.9, 0.61), Load.BORNE)],
    ids=["self-locking gear", "free-running gear", "one spike"],
)
def test_the_motors_current_steps_either_way_when_the_sonde_is_set_down(after_a, load):
    watch = LoadWatch()
    for step, current_a in enumerate((2.0, 0.6, 0.61, 0.59, 0.6, *after_a)):
        watch.note(step / 10, current_a, 0.1)
    assert watch.since(0.4) is load
    watch.note(0.8, 0.7, 0.4)
    assert watch.since(0.4) is Load.UNKNOWN


def test_low_plants_do_not_pass_for_a_fallen_level_once_deep_water_has_shown_the_level():
    day = Day(oxycline_m=3.0, sounder=False, chart_error_m=0.0, weeds_m=0.5)
    day.cast(6.0)
    result = day.cast(3.7)
    assert (result.true_mg_l < 2, result.do_mg_l > 2, result.outcome.short_of_bed) == (True, True, True)


@pytest.mark.parametrize("soft_bed_m", [1.0, 2.0])
def test_a_sonde_with_no_depth_does_not_take_the_muds_want_of_oxygen_for_the_waters(soft_bed_m):
    result = Day(STEPPER, oxycline_m=3.0, sounder=False, chart_error_m=0.0, soft_bed_m=soft_bed_m).cast(3.2)
    assert result.true_mg_l > 2
    assert result.do_mg_l > 2 or not (result.passed or result.outcome.short_of_bed)


@pytest.mark.parametrize("chart_error_m", [0.0, None], ids=["chart", "no chart"])
@pytest.mark.parametrize("for_s", [3, 8])
def test_a_passing_jam_of_a_winch_that_cannot_see_it_does_not_clear_the_bed(chart_error_m, for_s):
    day = Day(PWM, oxycline_m=3.0, sounder=False, chart_error_m=chart_error_m)
    truth, clock, jammed_s = day.bench.truth, day.bench.clock, []

    def jam():
        jammed_s.extend([clock.now_s()] * (truth.line_out_m > 1.5 and not jammed_s))
        truth.set_fault("winch_jam", bool(jammed_s) and clock.now_s() < jammed_s[0] + for_s)

    clock.every(0.2, jam)
    result = day.cast(6.0)
    assert result.do_mg_l < 2 or not result.passed


def test_a_chart_that_is_far_too_deep_is_given_up_after_two_touches():
    day = Day(sounder=False, chart_error_m=3.0)
    assert [day.cast(bed_m).passed for bed_m in (5.0, 5.2)] == [False, True]
