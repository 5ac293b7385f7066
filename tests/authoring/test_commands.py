import json

import jsonschema
import pytest
import shapely
import yaml

from boatctl.config.schema import reference_page
from boatctl.examples import example
from boatctl.readers.site import load_site
from tests.lake.made import FRAME, ISLAND, ISLAND_M2, SHORE, SHORE_M2, feature, shifted, write_geojson


@pytest.fixture
def outline(tmp_path):
    return write_geojson(tmp_path / "my lake #1.geojson", feature("Polygon", [SHORE, ISLAND], name='Étang: "no"\x1b🐟'))


def test_init_writes_a_mission_that_check_accepts(boatctl, outline, tmp_path):
    mission = tmp_path / "new" / "mission.yaml"
    written = boatctl("init", outline, "-o", mission)
    assert (written.status, "\x1b" in written.out) == (0, False)
    found = json.loads(boatctl("check", mission, "--json").out)
    assert found["area_m2"] == pytest.approx(SHORE_M2 - ISLAND_M2, rel=1e-4)
    middle = shapely.Polygon(SHORE, [ISLAND]).centroid
    assert found["centroid"] == pytest.approx({"lat": middle.y, "lon": middle.x}, abs=1e-5)
    assert (found["name"], found["islands"], found["warnings"]) == ('Étang: "no"\x1b🐟', 1, [])
    site = load_site(mission)
    assert site.lake.water.contains(shapely.Point(site.launch))
    assert site.lake.water.exterior.distance(shapely.Point(site.launch)) < 2


def test_a_guessed_launch_is_warned_of_in_the_field_until_it_is_moved(boatctl, outline, tmp_path, monkeypatch):
    monkeypatch.setattr("boatctl.forecast.ensemble.expected_need", lambda *_: None)
    monkeypatch.setattr("boatctl.runner.field_run.preflight", lambda *_: True)
    mission, rig = tmp_path / "m.yaml", example("hardware/onboard.yaml")
    boatctl("init", outline, "-o", mission)
    assert "still a guess" in boatctl("preflight", mission, "--rig", rig).out
    lat = str(load_site(mission).mission.launch.lat)
    text = mission.read_text(encoding="utf-8").replace(lat, f"{float(lat) + 2e-5:.6f}")  # the comment stays
    mission.write_text(text, encoding="utf-8")
    moved = boatctl("preflight", mission, "--rig", rig)
    assert (moved.status, "guess" in moved.out) == (0, False)


def test_init_replaces_nothing_unasked(boatctl, outline, tmp_path):
    (tmp_path / "m.yaml").write_text("mine", encoding="utf-8")
    assert boatctl("init", outline, "-o", tmp_path / "m.yaml").status == 2
    assert boatctl("init", outline, "-o", outline, "--force").status == 2
    assert (tmp_path / "m.yaml").read_text(encoding="utf-8") == "mine"
    assert boatctl("init", outline, "-o", tmp_path / "m.yaml", "--force", "--launch", "45°59'42\"N 89°42'W").status == 0
    assert "launch: {lat: 45.995, lon: -89.7}" in (tmp_path / "m.yaml").read_text(encoding="utf-8")


def test_init_takes_a_chart_and_a_planner_and_limits_the_day(boatctl, outline, tmp_path):
    mission, chart = tmp_path / "m.yaml", tmp_path / "depth #1.csv"
    chart.write_text("lon,lat,depth_m\n" + "".join(f"{lon},{lat},{2 + n}\n" for n, (lon, lat) in enumerate(SHORE[:-1])))
    assert boatctl("init", outline, "-o", mission, "--chart", chart).status == 0
    site = load_site(mission)
    assert (site.mission.survey.planner, site.mission.limits.duration_h) == ("adaptive", 8)
    assert len(site.chart.points) == len(SHORE) - 1
    assert "# planner: strips" in mission.read_text(encoding="utf-8")
    assert boatctl("init", outline, "-o", mission, "--force", "--planner", "strips").status == 0
    assert load_site(mission).mission.survey.planner == "strips"
    for wrong in (["--planner", "spiral"], ["--chart", tmp_path / "none.csv"], ["--chart", mission]):
        assert boatctl("init", outline, "-o", mission, "--force", *wrong).status == 2
    assert load_site(mission).mission.survey.planner == "strips"


def test_init_remembers_the_chosen_feature(boatctl, tmp_path):
    two = write_geojson(
        tmp_path / "a.json", feature("Polygon", [SHORE]), feature("Polygon", [shifted(SHORE, 0.02, 0.8)])
    )
    listed = boatctl("init", two, "-o", tmp_path / "m.yaml")
    assert (listed.status, (tmp_path / "m.yaml").exists()) == (2, False)
    assert boatctl("init", two, "-o", tmp_path / "m.yaml", "--feature", "2").status == 0
    assert load_site(tmp_path / "m.yaml").lake.water.area == pytest.approx(0.64 * SHORE_M2, rel=1e-3)


@pytest.mark.parametrize("width_m", [12, 40, 300, 8000])
def test_suggested_settings_suit_the_size(boatctl, tmp_path, width_m):
    ring = FRAME.unproject(shapely.box(0, 0, 3 * width_m, width_m)).exterior.coords
    boatctl("init", write_geojson(tmp_path / "a.json", feature("Polygon", [list(ring)])), "-o", tmp_path / "m.yaml")
    site = load_site(tmp_path / "m.yaml")
    assert site.reachable.area > 0.4 * site.lake.water.area
    assert site.mission.lake.margin_m >= min(width_m / 20, 5)
    assert width_m / 200 <= site.mission.survey.resolution_m <= max(width_m / 20, 3)


@pytest.mark.parametrize(
    ("lake", "more", "warning"),
    [
        ("margin_m: 1", "", "may run aground"),
        ("margin_m: 110", "", "leaves only"),
        ("", "cast: {clearance_m: 0.1}", "may strike"),
        ("", "survey: {resolution_m: 0.5}", "finer than a boat holds"),
        ("", "survey: {resolution_m: 400}", "is coarse"),
        ("", "limits: {duration_h: 0.2}", "cut the survey short"),
        ("depth_chart: d.csv", "", "The chart covers"),
        ("depth_chart: d.csv", "", "60 m of line will not reach"),
    ],
)
def test_check_warns_of_the_unwise(boatctl, outline, tmp_path, lake, more, warning):
    (tmp_path / "d.csv").write_text(
        "lon,lat,depth_m\n" + "".join(f"{x},{y},70\n" for x, y in SHORE[:3]), encoding="utf-8"
    )
    text = f"lake: {{shoreline: '{outline.name}', {lake}}}\nlaunch: {{lat: 45.995, lon: -89.7}}\n{more}"
    (tmp_path / "m.yaml").write_text(text, encoding="utf-8")
    checked = boatctl("check", tmp_path / "m.yaml", "--rig", example("hardware/blueboat.yaml"))
    assert (checked.status, warning in checked.out) == (0, True)


def test_check_reports_on_every_file_at_once(boatctl, tmp_path):
    (tmp_path / "s.yaml").write_text("sounder: maybe", encoding="utf-8")
    checked = boatctl("check", tmp_path / "none.yaml", "--scenario", tmp_path / "s.yaml", "--json")
    assert (checked.status, checked.out) == (2, "")
    assert "no file" in checked.err
    assert "s.yaml:1: sounder: expected true or false" in checked.err


@pytest.mark.parametrize("name", ["demo", "island"])
def test_the_examples_raise_no_warning(boatctl, name):
    assert boatctl("check", example(f"missions/{name}.yaml")).out.endswith("Valid.\n")


@pytest.mark.parametrize(
    ("kind", "folder"), [("mission", "missions"), ("rig", "hardware"), ("scenario", "sim/scenarios")]
)
def test_an_independent_validator_agrees_with_the_schemas(boatctl, kind, folder):
    schema = json.loads(boatctl("schema", kind).out)
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    examples = [yaml.safe_load(path.read_bytes()) for path in example(folder).glob("*.yaml")]
    assert examples
    for content in examples:
        validator.validate(content)
        assert not validator.is_valid(content | {"misspelt": 1})


def test_the_reference_page_is_up_to_date():
    page = example("docs/reference.md").read_text(encoding="utf-8")
    assert page == reference_page(), "run: boatctl schema --markdown -o docs/reference.md"
