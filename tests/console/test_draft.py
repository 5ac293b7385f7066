import pytest

from boatctl.config.load import load_mission
from boatctl.console.draft import Draft, Folder
from boatctl.devices.wiring import checked_rig
from boatctl.errors import InputError
from boatctl.lake import LatLon
from tests.console.conftest import copy_examples

SQUARE = [LatLon(46.0, -89.7), LatLon(46.0, -89.696), LatLon(46.003, -89.696), LatLon(46.003, -89.7)]


@pytest.fixture
def island(tmp_path):
    return copy_examples(tmp_path, "island.yaml", "island.geojson", "island_depth.csv", "demo.geojson")


@pytest.fixture
def demo(tmp_path):
    return copy_examples(tmp_path, "demo.yaml", "demo.geojson")


def open_draft(path):
    return Draft(path, checked_rig(None))


def test_saving_changes_the_edited_value_and_no_other_byte(demo):
    before = demo.read_bytes().replace(b"\n", b"\r\n") + b"cast: {time_s: 99}  # timed in June\r\n"
    demo.write_bytes(before)
    draft = open_draft(demo)
    draft.set(("survey", "strips"), 7.0)
    assert draft.unsaved
    assert demo.read_bytes() == before
    draft.save()
    assert demo.read_bytes() == before.replace(b"strips: 5", b"strips: 7")
    assert not draft.unsaved


def test_an_edit_that_check_would_refuse_changes_nothing(demo):
    draft = open_draft(demo)
    version = draft.version
    for key, value, reason in [
        (("lake", "margin_m"), 900.0, "leaves no water"),
        (("survey", "strips"), "many", "^survey.strips: expected"),
        (("launch",), {"lat": 43.0, "lon": -83.8}, "far from the lake"),
        (("survey", "spine"), [{"lat": 42.3, "lon": -83.8}, {"lat": 42.31, "lon": -83.8}], "does not run through"),
    ]:
        with pytest.raises(InputError, match=reason):
            draft.set(key, value)
    assert draft.version is version
    assert not draft.can_undo


def test_another_lake_drops_what_was_tied_to_the_old_one_until_undone(island):
    draft = open_draft(island)
    draft.open_outline("demo.geojson")
    mission = draft.version.mission
    assert (mission.lake.depth_chart, mission.lake.no_go) == (None, [])
    assert mission.launch.lat == pytest.approx(42.28, abs=0.01)
    assert mission.limits.duration_h == 6
    draft.undo()
    assert draft.version.text == island.read_text(encoding="utf-8")


@pytest.mark.parametrize("east_deg", [0, 269.698])
def test_a_drawn_lake_passes_check_even_on_the_180th_meridian(tmp_path, boatctl, east_deg):
    draft = open_draft(tmp_path / "new.yaml")
    draft.draw_outline([LatLon(lat, (lon + east_deg + 180) % 360 - 180) for lat, lon in SQUARE])
    draft.save()
    assert boatctl("check", draft.path).status == 0
    # 0.004° by 0.003° at 46° north
    assert draft.version.findings.area_m2 == pytest.approx(0.004 * 77_460 * 0.003 * 111_150, rel=0.001)


def test_c8_a_guessed_launch_is_saved_with_the_warning_that_init_writes_until_it_is_placed(island, boatctl):
    assert boatctl("init", island.with_name("demo.geojson"), "-o", island.with_name("init.yaml")).status == 0
    lines = island.with_name("init.yaml").read_text(encoding="utf-8").splitlines()
    (warning,) = (line for line in lines if "real launch" in line)
    new, reused = open_draft(island.with_name("new.yaml")), open_draft(island)
    assert not reused.version.launch_is_guessed
    for draft in (new, reused):
        draft.open_outline("demo.geojson")
        draft.save()
        assert f"{warning}\nlaunch:" in draft.path.read_text(encoding="utf-8")
        assert draft.version.launch_is_guessed
        draft.set(("launch",), {"lat": 42.2815, "lon": -83.8065})
        assert "real launch" not in draft.version.text


def test_keys_that_the_forms_do_not_show_outlast_an_edit_beside_them(demo):
    kept = "report: {thresholds_mg_l: [4], lake_id: '0123'}  # the agency's\n"
    demo.write_text(demo.read_text(encoding="utf-8") + kept, encoding="utf-8")
    draft = open_draft(demo)
    draft.set(("report", "operator"), "No, #2")
    draft.set(("survey", "stations", 0), {"lat": 42.2815, "lon": -83.8065})
    draft.save()
    mission = load_mission(demo)
    assert (mission.report.thresholds_mg_l, mission.report.lake_id, mission.report.operator) == ([4], "0123", "No, #2")
    assert mission.survey.stations[0].lat == 42.2815


def test_a_file_that_changed_meanwhile_is_not_overwritten(demo):
    draft = open_draft(demo)
    draft.set(("name",), "From the page")
    demo.write_text(demo.read_text(encoding="utf-8").replace("strips: 5", "strips: 9"), encoding="utf-8")
    with pytest.raises(InputError, match="changed by another program"):
        draft.save()
    assert load_mission(demo).survey.strips == 9
    draft.revert()
    assert draft.version.mission.survey.strips == 9


def test_no_file_outside_the_folder_is_listed_or_opened(tmp_path):
    outside, inside = copy_examples(tmp_path, "demo.geojson"), tmp_path / "mission"
    inside.mkdir()
    copy_examples(inside, "island.geojson")
    try:
        (inside / "link.geojson").symlink_to(outside)
        (inside / "up").symlink_to(tmp_path, target_is_directory=True)
    except OSError:
        pytest.skip("this account cannot make links")
    draft = open_draft(inside / "mission.yaml")
    assert draft.folder.names() == ["island.geojson"]
    draft.open_outline("island.geojson")
    for name in ("../demo.geojson", str(outside), "link.geojson", "up/demo.geojson"):
        for open_file in (draft.open_outline, draft.open_chart):
            with pytest.raises(InputError, match="outside the mission's folder"):
                open_file(name)


@pytest.mark.parametrize("name", ["../a.kml", "b/a.kml", "..\\a.kml", "c:a.kml", ".a.kml", "a.py", "a.yaml", "old.kml"])
def test_an_upload_stays_in_the_folder_and_replaces_nothing(tmp_path, name):
    inside = tmp_path / "mission"
    inside.mkdir()
    Folder(inside).store("old.kml", b"old")
    with pytest.raises(InputError):
        Folder(inside).store(name, b"new")
    assert {path.name: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == {"old.kml": b"old"}
