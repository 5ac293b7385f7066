import pytest

from boatctl.config.load import load_rig
from boatctl.examples import example


@pytest.mark.parametrize("shipped", sorted(example("hardware").glob("*.yaml")), ids=lambda path: path.stem)
def test_each_rig_is_written_whole_with_room_for_calibrations(boatctl, tmp_path, monkeypatch, shipped):
    monkeypatch.chdir(tmp_path)
    assert shipped.stem in boatctl("init", "--help").out.replace("-\n", "-").replace("  ", "")
    assert boatctl("init", "--rig", shipped.stem).status == 0
    path = tmp_path / "rig.yaml"
    assert load_rig(path) == load_rig(shipped)

    text = path.read_text().replace("# serial_n", "serial_n").replace("# calibrations", "calibrations")
    path.write_text(text.replace("#   - {date", "  - {date"))
    sonde = load_rig(path).sonde
    assert (sonde.serial_number, sonde.calibrations[0].date.isoformat()) == ("24F101234", "2026-07-13")


def test_a_mission_and_a_rig_are_written_together_or_not_at_all(boatctl, tmp_path):
    outline, mission = example("missions/demo.geojson"), tmp_path / "mission.yaml"
    refused = boatctl("init", outline, "-o", mission, "--rig", "bluebot")
    assert (refused.status, list(tmp_path.iterdir())) == (2, [])
    assert "Choose one of: blueboat" in refused.err

    assert boatctl("init", outline, "-o", mission, "--rig", "low-cost").status == 0
    assert boatctl("check", mission, "--rig", tmp_path / "rig.yaml").status == 0

    (tmp_path / "rig.yaml").write_text("mine")
    assert "rig.yaml exists" in boatctl("init", "--rig", "blueboat", "-o", tmp_path / "rig.yaml").err
    assert (tmp_path / "rig.yaml").read_text() == "mine"
    assert boatctl("init").status == 2
