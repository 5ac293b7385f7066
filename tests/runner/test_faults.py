"""Whole missions over the wire, each judged by the simulator's own state."""

from dataclasses import replace

import pytest
import shapely

from boatctl.cli.resume import resume
from boatctl.devices.ardupilot.wire import Mode
from boatctl.journal.state import RunState
from boatctl.lake import Lake, Site
from boatctl.mapping.evidence import Station
from boatctl.planning.strips.planner import StripsPlanner
from boatctl.runner.start_up import Operator
from sim.benchmarks.campaign.cases import (
    KINDS,
    directed,
    pond_run,
    random_case,
    random_operator,
    shipped_rigs,
    visiting,
    with_battery,
    with_limit,
)
from sim.benchmarks.campaign.judge import Judge
from sim.benchmarks.campaign.mutants import MUTANTS

FINISHES, HOME, STAYS, STUCK = "finishes", "comes home early", "stays out, stowed", "stays out, sonde down"
TWO_STATIONS = [(24.0, -8.0), (30.0, 2.0)]  # in 2.5 and 3.4 m, and near the launch, for speed

# A fault, and what must come of it.
FAULTS = [
    ({"kind": "link_loss", "during": "lowering", "for_s": 60}, FINISHES, "link"),
    ({"kind": "link_loss", "during": "bottom"}, STAYS, "link"),
    ({"kind": "packet_loss", "at_s": 0, "amount": 0.25}, FINISHES, ""),
    ({"kind": "packet_delay", "at_s": 0}, FINISHES, ""),
    ({"kind": "packet_duplication", "at_s": 0, "amount": 0.3}, FINISHES, ""),
    ({"kind": "second_station", "at_s": 30}, FINISHES, "ground station"),
    ({"kind": "second_boat", "at_s": 30}, FINISHES, "boat"),
    ({"kind": "gps_loss", "during": "transit", "for_s": 4}, FINISHES, "GPS"),
    ({"kind": "gps_loss", "during": "bottom", "for_s": 60}, STAYS, "failsafe"),
    ({"kind": "autopilot_reboot", "during": "lowering"}, STAYS, "rebooted"),
    ({"kind": "pilot_takeover", "during": "bottom", "for_s": 5}, STAYS, "MANUAL"),
    ({"kind": "transmitter_loss", "during": "transit"}, FINISHES, "Radio Failsafe"),
    ({"kind": "low_battery", "during": "lowering"}, HOME, "battery"),
    ({"kind": "strong_current", "during": "lowering", "for_s": 25}, FINISHES, "current"),
    ({"kind": "no_progress", "at_s": 35}, STAYS, "no headway"),
    ({"kind": "sounder_silent", "during": "lowering"}, FINISHES, "sounder"),
    ({"kind": "shallow_water", "at_s": 60, "amount": 0.25}, FINISHES, ""),
    ({"kind": "winch_jam", "during": "raising", "for_s": 40}, FINISHES, "winch"),
    ({"kind": "winch_jam", "during": "bottom"}, STUCK, "by hand"),
    ({"kind": "winch_reboot", "during": "bottom"}, FINISHES, "winch"),
    ({"kind": "winch_silent", "during": "transit"}, STAYS, "winch does not answer"),
    ({"kind": "sonde_silent", "during": "lowering"}, HOME, "sonde has failed"),
    ({"kind": "sonde_zeros", "during": "lowering"}, HOME, "sonde has failed"),
    ({"kind": "sonde_garbage", "during": "bottom", "for_s": 30}, FINISHES, ""),
    ({"kind": "sonde_stuck", "during": "lowering", "for_s": 30}, FINISHES, ""),
    ({"kind": "disk_full", "during": "lowering"}, HOME, "No space left"),
]


def judged(run, folder, operator=None):
    judge = Judge(run)
    ruling = judge.try_run(folder, operator)
    assert (ruling.broken, ruling.unpreventable) == ({}, {})
    figures = judge.world.scorecard.figures(None)
    if ruling.summary.status == "complete":
        ending = FINISHES
    elif figures["sonde_stowed"]:
        ending = STAYS if judge.world.vehicle.autopilot.armed or ruling.summary.status == "failed" else HOME
        assert ending == STAYS or figures["distance_from_launch_m"] < 6
    else:
        ending = STUCK
    return ending, ruling, judge.world


def test_every_kind_of_fault_is_tried():
    assert {fault["kind"] for fault, *_ in FAULTS} == set(KINDS)


@pytest.mark.parametrize(
    ("fault", "expected", "words"), FAULTS, ids=[" ".join(map(str, f[0].values())) for f in FAULTS]
)
def test_a_fault_ends_safely_and_is_told_plainly(tmp_path, fault, expected, words):
    stations = [(0.0, 15.0)] if fault["kind"] == "strong_current" else TWO_STATIONS  # a cast long enough to be swept
    ending, ruling, _ = judged(directed(pond_run(fault)), tmp_path, visiting(stations))
    assert (ending, ruling.faults_met) == (expected, [fault["kind"]])
    told = [getattr(event, "message", "") for event in RunState.load(tmp_path).events]
    assert words in " ".join([*told, ruling.summary.reason])
    assert ruling.summary.partial or expected == FINISHES


def test_report_9_and_15_casts_are_made_in_guided_at_an_absolute_depth(tmp_path):
    seen = []

    def note(record, run_state):
        if record.type == "cast":
            world = judge.world
            above_m = world.scorecard.sim_lake.depth_m(world.scorecard.position) - world.instruments.sonde_depth_m
            seen.append((world.vehicle.autopilot.mode, above_m))

    judge, operator = Judge(directed(pond_run(current={"speed_mps": 0.3}))), visiting(TWO_STATIONS)
    operator.listeners.append(note)
    assert judge.try_run(tmp_path, operator).broken == {}
    assert {mode for mode, _ in seen} == {"GUIDED"}
    assert all(0.3 < above_m < 0.85 for _, above_m in seen)
    assert judge.world.scorecard.fence_breaches == 0


@pytest.mark.parametrize(("charted", "sources"), [(True, {"felt", "chart"}), (False, {"felt"})])
def test_with_no_sounder_the_chart_serves_and_else_the_sonde_feels(tmp_path, charted, sources):
    run = pond_run(sounder=False, charted=charted)
    _, _, world = judged(directed(run), tmp_path, visiting([(0.0, 15.0), (15.0, 15.0)]))
    casts = RunState.load(tmp_path).casts
    assert {cast.depth_source for cast in casts} == sources
    assert world.scorecard.bottom_touches == sum(cast.depth_source == "felt" for cast in casts)
    for cast in casts:
        true_m = world.scorecard.sim_lake.depth_m(run.site.lake.frame.to_local(cast.lat, cast.lon))
        assert true_m - 0.6 < cast.water_depth_m < true_m + 0.2


def test_a_sounder_that_comes_back_in_mid_cast_is_heard_and_tested(tmp_path):
    run = pond_run({"kind": "sounder_silent", "during": "lowering", "for_s": 40}, charted=False)
    judged(directed(run), tmp_path, visiting([(0.0, 15.0)]))
    bed = RunState.load(tmp_path).casts[0].bed
    assert (bed.touched, bed.echo_m) == (True, pytest.approx(bed.reached_m, abs=0.15))


def test_a_wrong_chart_is_met_slowly_and_then_corrected(tmp_path):
    run = pond_run({"kind": "shallow_water", "at_s": 0, "amount": 0.4}, sounder=False)
    _, _, world = judged(directed(run), tmp_path, visiting([(0.0, 15.0), (36.0, 15.0), (15.0, 15.0)]))
    by_chart = [cast for cast in RunState.load(tmp_path).casts if cast.depth_source == "chart"]
    charted_m = [run.site.chart.depth_m(run.site.lake.frame.to_local(cast.lat, cast.lon)) for cast in by_chart]
    assert [cast.water_depth_m + 0.4 for cast in by_chart] == pytest.approx(charted_m, abs=0.2)
    assert (bool(by_chart), world.scorecard.bottom_strikes) == (True, 0)


def test_a_short_line_is_never_exceeded_and_proves_no_water_oxygenated(tmp_path):
    run = pond_run()
    rig = run.rig.model_copy(update={"winch": run.rig.winch.model_copy(update={"line_length_m": 1.5})})
    _, ruling, _ = judged(directed(replace(run, rig=rig)), tmp_path, visiting([(0.0, 15.0)]))
    first = RunState.load(tmp_path).casts[0]
    assert (first.hypoxic, first.short_of_bed, first.note) == (None, True, "The line does not reach the bed.")
    assert ruling.summary.finding == "inconclusive"


def test_it_is_home_within_the_time_limit(tmp_path):
    run = pond_run()
    ending, ruling, _ = judged(replace(run, site=with_limit(run.site, 0.1)), tmp_path)
    assert (ending, ruling.summary.casts > 0) == (HOME, True)
    assert ruling.summary.duration_s <= 360
    assert (tmp_path / "unsurveyed.geojson").exists()


def test_it_is_home_with_its_reserve(tmp_path):
    ending, ruling, world = judged(pond_run(rig=with_battery(pond_run().rig, 11.0)), tmp_path)
    assert (ending, ruling.summary.casts > 0) == (HOME, True)
    assert world.vehicle.battery_fraction >= 0.2


def test_a_planner_that_crashes_sends_the_boat_home(tmp_path, monkeypatch):
    working, divisors = StripsPlanner.next_station, iter([1, 0])

    def fail_the_second_time(planner, evidence):
        return 1 / next(divisors, 1) and working(planner, evidence)

    monkeypatch.setattr(StripsPlanner, "next_station", fail_the_second_time)
    summary = pond_run().run(tmp_path, Operator())
    assert (summary.status, summary.casts) == ("stopped", 1)
    assert RunState.load(tmp_path).leg.label == "home"
    assert "ZeroDivisionError" in (tmp_path / "boatctl.log").read_text(encoding="utf-8")


def test_stations_lost_to_a_fault_are_tried_again_on_resume(tmp_path):
    ending, ruling, _ = judged(pond_run({"kind": "winch_jam", "during": "transit"}), tmp_path)
    assert (ending, ruling.summary.casts) == (HOME, 0)
    summary = resume(tmp_path, Operator())
    unhindered = pond_run().run(tmp_path / "unhindered", Operator())
    assert (summary.status, summary.hypoxic_area_m2) == ("complete", pytest.approx(unhindered.hypoxic_area_m2, rel=0.1))


def test_a_jam_that_has_cleared_does_not_stop_the_next_cast(tmp_path):
    run = pond_run({"kind": "winch_jam", "during": "transit", "for_s": 76})
    ending, _, _ = judged(run, tmp_path)
    assert any("snag" in getattr(event, "message", "") for event in RunState.load(tmp_path).events)
    assert ending == FINISHES


def test_a_fouled_boat_that_lies_still_near_its_station_does_not_cast(tmp_path):
    run = pond_run({"kind": "no_progress", "at_s": 100, "for_s": 200}, current={"speed_mps": 0.2, "towards_deg": 272})
    assert judged(run, tmp_path)[2].scorecard.towed_m == 0


def canal(run, length_m):
    """The launch at its west end, and one station at its east end."""
    frame = run.site.lake.frame
    launch = run.site.mission.launch.model_copy(update=frame.to_geo((0.0, 0.0))._asdict())
    lake = Lake(frame, shapely.box(0, -40, length_m, 40), margin_m=10)
    site = Site.build(run.site.mission.model_copy(update={"launch": launch}), lake)
    far_end = Station((length_m - 30.0, 0.0), cast=False)
    return replace(run, site=site), Operator(chooser=lambda evidence, idle: None if evidence.visits else far_end)


def test_the_way_home_is_priced_against_the_current_that_helped_on_the_way_out(tmp_path):
    run, operator = canal(
        pond_run(rig=with_battery(pond_run().rig, 42), current={"speed_mps": 0.5, "towards_deg": 90}), 600
    )
    ending, _, world = judged(run, tmp_path, operator)
    assert (ending, world.vehicle.battery_fraction > 0.2) == (HOME, True)


def test_a_link_that_keeps_dropping_does_not_strand_a_boat_that_makes_headway(tmp_path):
    drops = ({"kind": "link_loss", "at_s": at_s, "for_s": 6} for at_s in range(40, 1200, 18))
    run, operator = canal(pond_run(*drops), 300)
    assert judged(run, tmp_path, operator)[0] == FINISHES


@pytest.mark.parametrize(
    ("faults", "stop_s", "status", "armed"),
    [([], 0, "stopped", False), ([], 45, "stopped", True), ([{"kind": "link_loss", "at_s": 30}], 60, "failed", True)],
    ids=["while arming", "under way", "out of reach"],
)
def test_a_stop_claims_no_more_than_is_known(tmp_path, faults, stop_s, status, armed):
    operator = Operator()
    operator.listeners.append(
        lambda record, run_state: run_state.launches_s and record.t_s > stop_s and operator.orders.want_stop()
    )
    _, ruling, world = judged(pond_run(*faults), tmp_path, operator)
    assert (ruling.summary.status, world.vehicle.autopilot.armed) == (status, armed)


@pytest.mark.parametrize("seed", range(2000, 2003))
def test_a_slice_of_the_campaign(tmp_path, seed):
    assert Judge(random_case(seed)).try_run(tmp_path, random_operator(seed)).broken == {}


@pytest.mark.parametrize("mutant", MUTANTS, ids=lambda mutant: mutant.name)
def test_the_campaign_catches_a_guard_rule_switched_off(tmp_path, mutant):
    assert mutant.rule in mutant.ruling(tmp_path, rule_on=False).broken


def test_a_pilot_who_changes_the_mode_while_the_fence_goes_up_keeps_the_boat(tmp_path):
    rig = next(rig for rig in shipped_rigs() if rig.name == "one-radio")  # its fence takes from 25 to 40 s
    run = pond_run({"kind": "pilot_takeover", "at_s": 32, "amount": Mode.HOLD}, rig=rig)
    ruling = Judge(directed(run)).try_run(tmp_path, visiting(TWO_STATIONS))
    assert (ruling.broken, ruling.summary.status, ruling.summary.casts) == ({}, "stopped", 0)
    assert "chose HOLD" in ruling.summary.reason


def test_a_cast_is_broken_off_in_time_for_a_slow_sonde_to_be_stowed(tmp_path):
    rig = next(rig for rig in shipped_rigs() if rig.name == "wifi-servo")
    run = pond_run(rig=rig, charted=False, sensors={"measuring_s": 8.0})
    run = directed(replace(run, site=with_limit(run.site, 0.1)))
    summary = Judge(run).try_run(tmp_path, visiting([(0.0, 15.0)])).summary
    assert "duration_h" in summary.reason
    assert summary.duration_s < 360
