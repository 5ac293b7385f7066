"""The survey loop with people in it."""

import errno
import io
import os
from xml.etree import ElementTree

import pytest
import shapely

from boatctl.cli._crew_prompt import CrewPrompt
from boatctl.crew import entries
from boatctl.crew.gpx import as_gpx
from boatctl.crew.logbook import read_casts
from boatctl.journal import records
from boatctl.journal.file import Journal
from tests.crew.conftest import HYPOXIC, OXIC, metres, point
from tests.planning.lakes import BOX, FRAME, site_of


def test_a_survey_is_done_when_the_planner_says_and_ends_when_the_crew_does(day):
    crew, asked = day(), []
    while station := crew.next():
        asked.append(point(station))
        crew.cast(at=(asked[-1][0] + 6, asked[-1][1]))
    assert crew.state.end is None
    state = crew.finish()
    assert (state.start.crew, state.end.status, len(asked) > 1) == (True, "complete", True)
    for visit, (x, y) in zip(state.visits, asked, strict=True):
        assert visit.station.point == pytest.approx((x, y), abs=0.02)
        assert visit.position == pytest.approx((x + 6, y), abs=0.02)


def test_finishing_early_is_a_stop_and_a_resume_still_knows_each_id(day):
    crew = day()
    first = crew.cast(id="a")
    assert crew.finish().end.status == "stopped"
    with pytest.raises(entries.EndedError):
        crew.cast(at=(0, 0))
    crew = day(resume=True)
    again = crew.cast(HYPOXIC, id="a")
    assert (again.repeated, again.cast, len(crew.state.casts)) == (True, first.cast, 1)


def test_a_cast_elsewhere_is_the_crews_own_and_the_station_stands(day):
    crew = day()
    station = crew.next()
    x, y = point(station)
    assert crew.cast(at=(-x, -y)).cast.station.label == "manual"
    assert crew.cast(at=(x, y), extra=True).cast.station.label == "manual"
    assert metres(crew.next(), station) < 0.1


def test_a_second_cast_at_one_place_does_not_answer_the_next_station(day):
    crew = day(site_of(planner="grid", resolution_m=20))
    first = crew.next()
    crew.cast()
    assert 30 < metres(crew.next(), first) < 50
    assert crew.cast(at=point(first)).cast.station.label == "manual"


def test_a_skip_that_is_sent_twice_skips_one_station(day):
    crew = day()
    station = crew.next()
    receipts = [crew.enter(entries.Skip, lat=station.lat, lon=station.lon) for _ in range(2)]
    assert [receipt.repeated for receipt in receipts] == [False, True]
    assert metres(crew.next(), station) > 100
    assert len(crew.state.visits) == 1


def test_a_correction_is_added_to_the_journal_and_every_reader_goes_by_it(day):
    crew = day()
    crew.cast(OXIC, note="first")
    crew.cast(OXIC)
    before = (crew.folder / "journal.jsonl").read_bytes()
    crew.enter(entries.Correction, number=1, readings=[{"depth_m": 9.5, "do_mg_l": 0.79}])
    assert (crew.folder / "journal.jsonl").read_bytes().startswith(before)
    state = crew.state
    assert [visit.hypoxic for visit in state.visits] == [cast.hypoxic for cast in state.casts] == [True, False]
    assert [row.do_mg_l for row in read_casts(crew.folder)[1].readings] == [0.79]
    assert state.casts[0].remark == "first"
    assert crew.enter(entries.Correction, number=2, water_depth_m=19).cast.short_of_bed
    with pytest.raises(entries.EntryError, match="no cast 3"):
        crew.enter(entries.Withdrawal, number=3)


def test_a_withdrawal_reopens_a_finished_survey(day):
    crew, stations = day(), []
    while station := crew.next():
        stations.append(station)
        crew.cast(HYPOXIC)
    crew.enter(entries.Withdrawal, number=len(stations), reason="mud")
    assert metres(crew.next(), stations[-1]) < 0.1
    state = crew.state
    assert (len(state.visits), state.casts[-1].flag, state.casts[-1].hypoxic) == (len(stations) - 1, 4, None)
    assert crew.enter(entries.Correction, number=len(stations)).cast.hypoxic
    assert crew.next() is None


def test_a_slip_adds_nothing_until_it_is_confirmed_and_is_then_flagged(day):
    crew, slip = day(), [(1, 85), *OXIC[1:]]
    with pytest.raises(entries.QueryError, match=r"Is it 8\.5"):
        crew.cast(slip, id="x")
    with pytest.raises(entries.QueryError, match="40 m from the water"):
        crew.cast(at=(540, 0))
    with pytest.raises(entries.EntryError, match="not on this lake"):
        crew.cast(lat=-89, lon=46, confirmed=True)
    assert not crew.state.casts
    crew.cast(slip, id="x", confirmed=True)
    assert [row.flag for row in read_casts(crew.folder)[1].readings] == [4, 1, 1]
    assert crew.state.visits[0].profile.tolist() == [[8.5, 8.1], [9.5, 7.9]]


def test_oxygen_that_comes_back_at_the_bottom_is_taken_and_pointed_out(day):
    receipt = day().cast([(1, 8.6), (8.5, 0.5), (9.5, 4.0)])
    assert receipt.cast.hypoxic is False
    assert "rises from 0.5 to 4 mg/L" in receipt.warnings[0]


def test_a_cast_that_cannot_be_written_is_not_acknowledged(day, monkeypatch):
    crew = day()

    def full(self, data):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Journal, "_write", full)
    with pytest.raises(entries.UnsavedError, match="cannot be written"):
        crew.cast()


def test_the_way_goes_round_an_island_and_a_position_ashore_moves_nothing(day):
    water = BOX - shapely.box(-60, -120, 60, 120)
    crew = day(site_of(water, planner="grid", resolution_m=120))
    x, _ = point(crew.next())
    behind = (80 if x < 0 else -80, 0)
    crew.desk.positions.append(entries.Position(**FRAME.to_geo(behind)._asdict()))
    way = crew.wait_for(
        lambda b: FRAME.to_local(*b.destination.route[0]) == pytest.approx(behind, abs=0.1) and b.destination
    )
    route = shapely.LineString([FRAME.to_local(*place) for place in way.route])
    assert water.contains(route)
    assert way.distance_m == pytest.approx(route.length, abs=0.1)
    assert min(way.bearing_deg % 180, 180 - way.bearing_deg % 180) < 15  # along the island, and not at it
    waypoint = ElementTree.parse(io.BytesIO(as_gpx(way))).find("{http://www.topografix.com/GPX/1/1}wpt")
    assert (float(waypoint.get("lat")), float(waypoint.get("lon"))) == (way.lat, way.lon)

    crew.desk.positions.append(entries.Position(**FRAME.to_geo((3000, 0))._asdict()))
    crew.wait_for(lambda briefing: briefing.faults)
    assert crew.state.position == pytest.approx(behind, abs=0.1)


def test_a_day_with_no_time_for_a_station_asks_for_none(day):
    crew = day(site_of(planner="grid", resolution_m=120, mission={"limits": {"duration_h": 0.01}}))
    assert crew.next() is None
    assert "used up" in crew.desk.briefing.message
    assert crew.finish().end.status == "stopped"


def test_a_crew_whose_cable_is_too_short_is_not_sent_on_for_ever(day):
    crew = day(site_of(planner="grid", resolution_m=60))
    while crew.next():
        crew.cast(OXIC, water_depth_m=25)
    assert [cast.hypoxic for cast in crew.state.casts] == [None] * 6
    assert "far above the bed" in crew.desk.briefing.message
    crew.cast(at=(0, 0))
    assert crew.next()


def test_the_terminal_alone_will_do(day):
    crew, said = day(), []
    prompt = CrewPrompt(crew.desk, crew.folder)
    prompt._say = said.append
    lat, lon = FRAME.to_geo((0, 0))
    lines = ["air 99,5%", "feet", "3 85", "3 8.5 21", "31 0,4", "nonsense", "save", "at 46°00'N 89°00'W", "save"]
    for line in [*lines, "bed 33", "save", "fix 1", "31 0.6", "save", "note a\x1b[2Jb"]:
        crew.next()
        prompt._take(line)
    for query in ("Is it 8.5", "Type a depth", "Say where first", "cannot clear the bed"):
        assert query in "\n".join(said)
    (cast,), state = read_casts(crew.folder).values(), crew.state
    assert (cast.lat, cast.lon, cast.water_depth_m) == pytest.approx((lat, lon, 10.058))
    assert [(row.depth_m, row.do_mg_l, row.temp_c) for row in cast.readings] == [(0.914, 8.5, 21), (9.449, 0.6, None)]
    assert [(check.when, check.saturation_pct) for check in state.air_checks] == [("before", 99.5)]
    assert [event.text for event in state.events if isinstance(event, records.Remark)] == ["a [2Jb"]
