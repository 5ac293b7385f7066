"""The controls, given at chosen moments of a wire-level run."""

import math

import shapely

from boatctl.journal.file import read_journal
from boatctl.journal.state import RunState
from boatctl.runner.start_up import Operator
from boatctl.runner.state_machine import OrderRequest, Orders
from sim.benchmarks.campaign.cases import pond, pond_run
from sim.benchmarks.campaign.judge import Judge


class Script:
    """Each step waits for a phase to have lasted so many seconds, and then gives an order."""

    def __init__(self, folder, *steps, faults=()):
        self.steps, self.answers, self.places = list(steps), [], []
        self.orders, self.since = Orders(attended=True), (None, 0.0)
        self.judge = Judge(pond_run(*faults))
        self.ruling = self.judge.try_run(folder, Operator(self.orders, [self]))
        self.run_state = RunState.load(folder)
        assert not self.steps

    def __call__(self, record, run_state):
        if record.type != "status" or not self.steps:
            return
        if record.phase != self.since[0]:
            self.since = (record.phase, record.t_s)
        phase, lasted_s, name = self.steps[0]
        if record.phase == phase and record.t_s - self.since[1] >= lasted_s:
            self.steps.pop(0)
            self.answers.append(self.orders.submit(name))
            self.places.append(self.judge.world.scorecard.position)

    @property
    def refusals(self):
        return [answer.result(0) for answer in self.answers]


def test_pause_holds_the_boat_until_continue_and_come_home_ends_the_run(tmp_path):
    run = Script(
        tmp_path,
        ("transit", 10, "pause"),
        ("holding", 10, "pause"),
        ("holding", 60, "continue"),
        ("lowering", 5, "come_home"),
    )
    assert run.refusals == [None, "The survey is already paused.", None, None]
    assert math.dist(run.places[1], run.places[2]) < 2.5
    assert (run.ruling.broken, run.ruling.summary.status, run.ruling.summary.casts) == ({}, "stopped", 0)
    assert run.judge.world.scorecard.figures(None)["distance_from_launch_m"] < 6
    assert [event.name for event in run.run_state.events if event.type == "order"] == [
        "pause",
        "pause",
        "continue",
        "come_home",
    ]


def test_a_pause_lets_the_cast_finish_and_stop_leaves_the_boat_on_station(tmp_path):
    run = Script(tmp_path, ("lowering", 2, "pause"), ("lowering", 4, "cast_here"), ("holding", 20, "stop"))
    assert run.refusals == [None, "A cast is already under way.", None]
    assert (run.ruling.broken, run.ruling.summary.status, run.ruling.summary.casts) == ({}, "stopped", 1)
    assert run.judge.world.vehicle.autopilot.armed


def test_skip_and_cast_here(tmp_path):
    run = Script(
        tmp_path,
        ("transit", 0, "cast_here"),
        ("transit", 1, "continue"),
        ("lowering", 3, "skip"),
        ("transit", 4, "cast_here"),
        ("raising", 1, "stop"),
    )
    assert "inside the margin" in run.refusals[0]
    assert run.refusals[1:] == ["The survey is not paused.", None, None, None]
    assert [visit.hypoxic is None for visit in run.run_state.visits] == [True, False]
    assert run.run_state.visits[1].station.label == "manual"
    assert math.dist(run.run_state.visits[1].position, run.places[3]) < 6
    assert run.ruling.broken == {}


def test_after_a_takeover_only_continue_takes_the_boat_back(tmp_path):
    takeover = {"kind": "pilot_takeover", "during": "lowering", "for_s": 20}
    steps = ("raising", 0, "come_home"), ("holding", 40, "continue"), ("raising", 1, "come_home")
    run = Script(tmp_path, *steps, faults=[takeover])
    assert "Choose continue" in run.refusals[0]
    assert (run.ruling.broken, run.ruling.summary.casts) == ({}, 1)


def test_an_order_after_the_end_is_refused():
    orders = Orders()
    orders.close()
    assert orders.submit("pause").result(0) == "The run has ended."


def test_c1_a_cast_that_is_ordered_in_a_pause_is_made_and_the_pause_goes_on(tmp_path):
    steps = ("transit", 25, "pause"), ("holding", 10, "cast_here"), ("raising", 0, "pause"), ("holding", 30, "continue")
    run = Script(tmp_path, *steps, ("transit", 1, "come_home"))
    assert run.refusals == [None, None, "The survey is already paused.", None, None]
    assert [cast.station.label for cast in run.run_state.casts] == ["manual"]
    states = [record.state for record in read_journal(tmp_path) if record.type == "transition"]
    assert states == ["planning", "transit", "paused", "casting", "paused", "planning", "transit", "returning"]


def placed(name, *points):
    return OrderRequest(name, tuple(pond().lake.frame.to_geo(point) for point in points))


def test_a_trip_to_a_tapped_place_waits_out_a_pause_and_goes_round_an_area_that_is_closed_on_the_way(tmp_path):
    goal, wall = (50, 5), [(25, -50), (32, -50), (32, 15), (25, 15)]
    run = Script(
        tmp_path,
        ("raising", 0, placed("cast_at", (0, -19))),
        ("raising", 0, placed("cast_at", goal)),
        ("transit", 1, "pause"),
        ("holding", 10, placed("no_go", *wall)),
        ("holding", 40, "continue"),
        ("raising", 1, "come_home"),
    )
    assert run.refusals == ["The station is on land.", None, None, None, None, None]
    assert math.dist(run.places[3], run.places[4]) < 2.5
    assert [cast.station.label == "manual" for cast in run.run_state.casts] == [False, True]
    assert math.dist(run.places[5], goal) < 4
    assert not shapely.Polygon(wall).intersects(shapely.LineString(run.run_state.track[:, 1:]))
    assert run.ruling.broken == {}
