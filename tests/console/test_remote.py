"""The remote planner, and the run's side of the pipe."""

import asyncio
import math
import multiprocessing
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import shapely

from boatctl.cli._questions import reply_to
from boatctl.config.mission import Mission
from boatctl.config.scenario import Scenario
from boatctl.console.pipe import Answer, Ask, OrderRelay, Reply, RunClient, ScriptChooser
from boatctl.devices.wiring import checked_rig
from boatctl.journal import records
from boatctl.journal.file import read_journal
from boatctl.lake import Frame, Lake, LatLon, Site
from boatctl.mapping.evidence import Station, Visit
from boatctl.mapping.nearest import nearest_cast_map
from boatctl.results.wording import headline
from boatctl.runner.questions import Question
from boatctl.runner.start_up import Operator
from boatctl.runner.state_machine import OrderRequest
from boatctl.simulator.dry_run import DryRun


@pytest.fixture(scope="module")
def site():
    """400 m square, with an island, and a no-go wall that cuts off its east end."""
    frame = Frame(LatLon(46, -89))
    mission = Mission.model_validate(
        {"lake": {"shoreline": "x"}, "launch": frame.to_geo((-195, 0))._asdict(), "survey": {"planner": "remote"}}
    )
    water = shapely.box(-200, -200, 200, 200) - shapely.box(-20, 140, 20, 160)
    return Site.build(mission, Lake(frame, water, shapely.box(140, -210, 150, 210), margin_m=10))


@pytest.mark.parametrize(
    ("point", "reason"),
    [
        ((0, 300), "on land"),
        ((0, 150), "on land"),
        ((math.inf, math.inf), "on land"),
        ((145, 0), "in a no-go area"),
        ((0, -195), "within the margin of 10 m"),
        ((175, 0), "cannot be reached"),
    ],
)
def test_a_bad_station_is_refused_with_its_cause(site, point, reason):
    assert reason in site.objection_to(point)


def test_the_very_edge_of_the_margin_is_allowed(site):
    assert site.objection_to((0, -190.01)) is None


def estimate(site, points, radius_m):
    visits = [Visit(Station(point), point, math.hypot(*point) < radius_m) for point in points]
    return nearest_cast_map(site, visits)


def test_casts_on_both_sides_of_an_edge_give_its_area(site):
    angles = np.linspace(0, 2 * math.pi, 16, endpoint=False)
    found = estimate(site, [(r * math.cos(a), r * math.sin(a)) for a in angles for r in (76, 84)], 80)
    assert found.zone.area == pytest.approx(16 * 80**2 * math.tan(math.pi / 16), rel=0.001)  # the regular 16-gon
    assert (found.fraction_done, found.unsurveyed.area) == (1, 0)


@pytest.mark.parametrize("points", [[(0, 0)], [(0, 0), (0, 0), (50, 0), (100, 0)]])
def test_a_zone_that_no_casts_enclose_is_not_passed_off_as_whole(site, points):
    found = estimate(site, points, 80)
    assert 0 < found.zone.area < 1000
    assert found.fraction_done < 0.1


def test_a_repeat_is_dropped_and_a_quiet_script_gets_the_boat_held_then_home(site, tmp_path):
    chooser = ScriptChooser(timeout_s=0.5)
    for _ in range(2):
        chooser.offers.put(Station((0, 0), "script a"))
    run = DryRun(site, checked_rig(None), Scenario(), ideal=True, report=False)
    summary = run.run(tmp_path, Operator(chooser=chooser))
    assert (summary.status, summary.casts) == ("stopped", 1)
    assert "script has sent no station" in summary.reason
    journal = list(read_journal(tmp_path))
    cast, alarm = (next(i for i, r in enumerate(journal) if test(r)) for test in (_is_cast, _is_alarm))
    assert {(r.phase, r.lat) for r in journal[cast + 1 : alarm] if r.type == "status"} == {
        ("holding", journal[cast].lat)
    }
    last = [record for record in journal if isinstance(record, records.Status)][-1]
    assert math.dist(site.lake.frame.to_local(last.lat, last.lon), site.home) < 1


def test_c9_a_script_that_finishes_after_one_cast_is_not_told_two_things(site, tmp_path):
    chooser = ScriptChooser(timeout_s=30)
    for offer in (Station((0, 0), "script a"), None):
        chooser.offers.put(offer)
    run = DryRun(site, checked_rig(None), Scenario(), ideal=True, report=False)
    summary = run.run(tmp_path, Operator(chooser=chooser))
    assert (summary.status, summary.partial, summary.finding) == ("complete", True, "hypoxic")
    assert "survey is finished" not in summary.reason
    assert "incomplete" not in headline(summary).lower()


def _is_cast(record):
    return isinstance(record, records.Cast)


def _is_alarm(record):
    return isinstance(record, records.Event) and record.level == "alarm"


def test_an_order_that_is_not_answered_in_time_is_withdrawn_but_a_stop_is_kept(site):
    ours, theirs = multiprocessing.Pipe()
    operator = Operator()
    OrderRelay(theirs, lambda: None).attach(operator, site.mission)
    ours.send(Ask(1, OrderRequest("cast_here"), time.time() + 0.05))
    assert "not taking orders" in ours.recv().refusal
    obeyed = []
    operator.orders.answer(obeyed.append)
    assert obeyed == []
    ours.send(Ask(2, OrderRequest("stop"), time.time() - 60))
    assert ours.recv() == Answer(2, None)
    assert operator.orders.stop_wanted
    ours.close()


def test_with_nobody_at_the_terminal_the_charge_is_taken_from_the_page_but_only_for_the_open_question(site):
    ours, theirs = multiprocessing.Pipe()
    relay, link = OrderRelay(theirs, lambda: None), RunClient(ours)
    relay.attach(Operator(), site.mission)
    with ThreadPoolExecutor(1) as pool:
        deadline_s = time.monotonic() + 30
        question = Question("How full?", "percent")
        asked = pool.submit(reply_to, question, lambda: time.monotonic() > deadline_s, relay.asking)
        while link.session.question != question and not asked.done():
            time.sleep(0.01)
        number = link.session.question_number
        assert "from 0 to 100" in asyncio.run(link.ask(Reply(number, "850")))
        assert "no longer open" in asyncio.run(link.ask(Reply(number - 1, "85")))
        assert asyncio.run(link.ask(Reply(number, "85"))) is None
        assert asked.result() == "85"
