"""What the console makes of a journal."""

import asyncio
import json
import os
import sys
import time

import pytest

from boatctl.console.run import Run
from boatctl.console.tiles import Tiles
from boatctl.errors import InputError
from boatctl.journal import records
from boatctl.results.run_results import Summary
from boatctl.results.wording import headline
from boatctl.runner.start_up import Operator
from boatctl.runner.state_machine import OrderRequest, Orders
from sim.benchmarks.campaign.cases import pond_run


@pytest.fixture
def journal(finished_run, tmp_path):
    """Only the start record, to be added to."""
    path = tmp_path / "journal.jsonl"
    path.write_bytes((finished_run / "journal.jsonl").read_bytes().partition(b"\n")[0] + b"\n")
    return path


def append(run, journal, *parts):
    with journal.open("ab") as stream:
        for part in parts:
            stream.write(part if isinstance(part, bytes) else part.model_dump_json().encode() + b"\n")
    run.tail.catch_up()


def test_the_end_of_a_replay_agrees_with_the_results(finished_run):
    run, summary = Run(finished_run), json.loads((finished_run / "summary.json").read_bytes())
    state = run.state()
    assert (state.activity, state.stale, state.end.status) == ("ended", False, "complete")
    assert (state.casts, state.distance_m) == (summary["casts"], summary["distance_m"])
    zone = asyncio.run(run.maps.zone(state.event_id))
    assert (zone.area_m2, [*zone.area_interval_m2]) == (summary["hypoxic_area_m2"], summary["hypoxic_area_interval_m2"])
    assert (zone.finding, zone.finding_reason) == (summary["finding"], summary["finding_reason"])
    assert zone.headline == headline(Summary(**summary))


def test_an_earlier_moment_knows_nothing_of_what_followed(finished_run):
    lines = [json.loads(line) for line in (finished_run / "journal.jsonl").read_bytes().splitlines()]
    tenth = next(line for line in lines if line["type"] == "cast" and line["number"] == 10)
    run = Run(finished_run)
    before, after = (run.state(run.tail.line_at(tenth["t_s"] + shift_s)) for shift_s in (-1, 0))
    assert (before.casts, after.casts, after.end) == (9, 10, None)
    assert (after.status.lat, after.status.lon) == pytest.approx((tenth["lat"], tenth["lon"]))
    assert asyncio.run(run.maps.zone(after.event_id)).fraction_done < 0.5


def test_half_a_line_is_waited_for_and_a_damaged_one_keeps_its_number(journal):
    run, line = Run(journal.parent), records.Status(t_s=1, phase="transit").model_dump_json().encode() + b"\n"
    append(run, journal, line[:20])
    assert run.state().activity == "starting"
    append(run, journal, line[20:], b"\0\0\0\n", records.Status(t_s=2, phase="holding"))
    assert (run.state().event_id, run.state().status.phase) == (4, "holding")
    assert run.tail.entries[-1].text == "Line 3 of the journal is damaged."


def test_a_pause_lasts_until_continue_or_until_the_boat_has_to_turn_home(journal):
    run = Run(journal.parent)
    for record, activity in [
        (records.Status(t_s=1, phase="transit"), "running"),
        (records.Order(t_s=2, name="pause"), "paused"),
        (records.Order(t_s=3, name="pause", refusal="Already."), "paused"),
        (records.Order(t_s=4, name="continue"), "running"),
        (records.Order(t_s=5, name="pause"), "paused"),
        (records.Status(t_s=6, phase="holding"), "paused"),
        (records.Transition(t_s=7, state="returning"), "running"),
    ]:
        append(run, journal, record)
        assert run.state().activity == activity


def test_c4_a_lost_link_is_named_and_so_is_the_drift_that_its_failsafe_causes(tmp_path):
    operator = Operator(Orders(attended=True))
    operator.listeners.append(lambda record, _: record.t_s > 200 and operator.orders.want_stop())
    outage = {"kind": "link_loss", "at_s": 70, "for_s": 90}
    hold = {"FS_GCS_ENABLE": 1, "FS_GCS_TIMEOUT": 30, "FS_ACTION": 2}
    pond_run(outage, parameters=hold).run(tmp_path, operator)
    run = Run(tmp_path)
    before, during, after = (run.state(run.tail.line_at(t_s)).hazards for t_s in (65, 100, 190))
    assert [[hazard.kind for hazard in hazards] for hazards in (before, during, after)] == [[], ["link"], ["drifting"]]
    assert "link to the boat is down" in run.tail.alarms[0].text
    assert not any("position" in alarm.text for alarm in run.tail.alarms)
    assert after[0].text.startswith("The boat is drifting.")
    assert run.state().hazards[0].text.startswith("The boat was drifting when it was last heard.")


def test_a_journal_that_stopped_growing_is_stale_and_takes_no_orders(journal):
    os.utime(journal, (time.time() - 60,) * 2)
    run = Run(journal.parent)
    assert run.state().stale
    assert run.state().age_s >= 60
    assert "--console" in asyncio.run(run.order(OrderRequest("stop")))


def test_the_route_ahead_leaves_out_the_corners_that_are_passed(journal):
    run, route = Run(journal.parent), [(42.28, -83.807), (42.281, -83.807), (42.281, -83.806), (42.282, -83.806)]
    status = records.Status(t_s=2, phase="transit", lat=42.281, lon=-83.8065)
    append(run, journal, records.Leg(t_s=1, label="", route=route), status)
    assert run.route_ahead(run.state()) == route[2:]


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("http://localhost/{z}/{x}.png", "no tile address"),
        ("http://localhost; script-src *;/{z}/{x}/{y}", "no tile address"),
        ("missing.mbtiles", "there is no file"),
        (__file__, "not an MBTiles file"),
    ],
)
def test_bad_tiles_are_refused(source, reason):
    with pytest.raises(InputError, match=reason):
        Tiles.open(source)


def test_bad_arguments_get_one_line_and_start_nothing(boatctl, finished_run, tmp_path, monkeypatch):
    mission = finished_run.parent / "demo.yaml"
    run = ("run", mission, "--sim", "--out", tmp_path / "run")

    def refusal(*arguments):
        finished = boatctl(*arguments)
        assert (finished.status, finished.out, finished.err.count("\n")) == (2, "", 1)
        return finished.err

    assert "Add --console" in refusal(*run, "--port", 0)
    assert "no mission or run" in refusal("console", tmp_path / "typo")
    monkeypatch.setitem(sys.modules, "nicegui", None)
    assert 'pip install ".[console]"' in refusal("console", mission)
    assert 'pip install ".[console]"' in refusal(*run, "--console")
    assert 'pip install ".[console]"' in refusal("resume", finished_run, "--console")
    assert list(tmp_path.iterdir()) == []
