"""`resume --home`, and a resume under a mission file that has changed."""

import csv
import json
import shutil

import pytest
import shapely
import yaml

from boatctl.cli._options import load_inputs
from boatctl.journal.state import RunState
from boatctl.runner.session import Session
from boatctl.runner.start_up import Operator
from boatctl.simulator.dry_run import DryRun
from sim.benchmarks.campaign.cases import pond, write_pond

FRAME = pond().lake.frame
NORTH_EAST = [(0, 0), (80, 0), (80, 50), (0, 50)]
ACROSS_THE_WAY_HOME = [(-22, -50), (-20, -50), (-20, 50), (-22, 50)]


def ring(corners):
    return [FRAME.to_geo(corner)._asdict() for corner in corners]


def edit(path, **sections):
    mission = yaml.safe_load(path.read_text(encoding="utf-8"))
    for name, keys in sections.items():
        mission[name] = mission.get(name, {}) | keys
    path.write_text(yaml.safe_dump(mission), encoding="utf-8")


def stop_after_a_cast(mission, folder, *, ideal):
    operator = Operator()
    operator.listeners.append(lambda record, _: record.type == "cast" and operator.orders.want_stop())
    assert DryRun(*load_inputs(mission, None, None), ideal=ideal, report=False).run(folder, operator).casts == 1


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    """Drawing it would take longer than all the rest."""
    results = Session.results
    monkeypatch.setattr(Session, "results", lambda session, report: results(session, report=False))


@pytest.fixture
def mission(tmp_path):
    """The pond on a coarse grid, stopped in the folder `run` after its first cast."""
    path = write_pond(tmp_path)
    edit(path, survey={"planner": "grid", "resolution_m": 15})
    stop_after_a_cast(path, tmp_path / "run", ideal=True)
    return path


def read(folder, name):
    return json.loads((folder / name).read_bytes())


def test_c2_a_no_go_area_that_is_added_before_a_resume_is_kept_out_of(mission, boatctl, tmp_path):
    folder, area = tmp_path / "run", shapely.Polygon(NORTH_EAST)
    stopped = RunState.load(folder)
    assert not area.intersects(shapely.Point(stopped.position))
    assert area.intersects(stopped.guides[0][1])  # the plan has stations in it
    edit(mission, lake={"no_go": [ring(NORTH_EAST)]}, hypoxia={"below_mg_l": 3}, boat={"speed_mps": 1})

    done = boatctl("resume", folder, "--yes")
    assert (done.status, read(folder, "summary.json")["status"]) == (0, "complete")
    assert "A no-go area was added from the mission file." in done.out
    assert "only a new run can take: hypoxia.below_mg_l from 2 to 3; boat.speed_mps from 1.5 to 1." in done.out
    with (folder / "casts.csv").open(encoding="utf-8") as table:
        casts = [FRAME.to_local(float(row["lat"]), float(row["lon"])) for row in csv.DictReader(table)]
    assert len(casts) > 3
    assert not area.intersects(shapely.MultiPoint(casts))
    run_state = RunState.load(folder)
    assert not area.intersects(shapely.LineString(run_state.track[run_state.track[:, 0] > stopped.t_s, 1:]))
    assert run_state.site.mission.hypoxia.below_mg_l == 2


def test_new_limits_are_taken_but_water_is_never_opened(mission, boatctl, tmp_path):
    folder = tmp_path / "run"
    edit(mission, limits={"duration_h": 0.01}, lake={"margin_m": 4, "no_go": []})
    done = boatctl("resume", folder, "--yes")
    assert (done.status, read(folder, "summary.json")["casts"]) == (3, 1)
    assert "limits.duration_h is used up" in done.out
    assert "taken from the mission file: limits.duration_h from none to 0.01." in done.out
    assert "lake.margin_m from 8 to 4; a no-go area that was removed" in done.out
    lake = RunState.load(folder).site.lake
    assert (lake.margin_m, lake.no_go.area) == (8, pytest.approx(15 * 15, rel=0.01))


@pytest.mark.parametrize(
    ("change", "reason"),
    [({"no_og": []}, "no_og"), ({"no_go": [ring(ACROSS_THE_WAY_HOME)]}, "no way home")],
)
def test_a_change_that_cannot_be_taken_moves_nothing(mission, boatctl, tmp_path, change, reason):
    journal = tmp_path / "run" / "journal.jsonl"
    before = journal.read_bytes()
    edit(mission, lake=change, limits={"duration_h": 5})
    done = boatctl("resume", journal.parent, "--yes")
    assert done.status == 2
    assert reason in done.err
    assert journal.read_bytes() == before


def test_a_mission_that_has_moved_is_missed_and_can_be_named(mission, boatctl, tmp_path):
    moved = shutil.move(mission, tmp_path / "moved.yaml")
    assert "no longer a mission file" in boatctl("resume", tmp_path / "run", "--yes", "--home").out
    unchanged = boatctl("resume", tmp_path / "run", "--yes", "--home", "--mission", moved).out
    assert "mission" not in unchanged.replace(str(tmp_path), "")


def test_home_brings_the_boat_back_over_the_wire_even_with_a_broken_mission(boatctl, tmp_path):
    mission, folder = write_pond(tmp_path), tmp_path / "run"
    stop_after_a_cast(mission, folder, ideal=False)
    assert read(folder, "simulation.json")["distance_from_launch_m"] > 30
    mission.write_text("lake: [", encoding="utf-8")
    assert boatctl("resume", folder, "--yes", "--home").status == 3
    truth, summary = read(folder, "simulation.json"), read(folder, "summary.json")
    assert (truth["distance_from_launch_m"] < 6, truth["sonde_stowed"], truth["aground_s"]) == (True, True, 0)
    assert (summary["status"], summary["casts"]) == ("stopped", 1)
    assert "already at the launch" in boatctl("resume", folder, "--home").out  # and nothing is asked
