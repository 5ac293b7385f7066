from pathlib import Path

import pytest

from boatctl.config.load import load_mission, load_rig, load_scenario
from boatctl.errors import InputError
from boatctl.examples import example

LEAST = "lake:\n  shoreline: shore.kml\nlaunch: {lat: 46, lon: -89.7}\n"


@pytest.fixture
def load(tmp_path):
    (tmp_path / "shore.kml").touch()

    def load(text, loader=load_mission):
        (tmp_path / "m.yaml").write_text(text, encoding="utf-8")
        return loader(tmp_path / "m.yaml")

    return load


def test_every_mistake_is_reported_at_once(load):
    text = (
        "lake:\n"
        "  shorline: shore.kml\n"
        "\tno_go: [swim.kml, [{lat: 1, lon: 2}, {lat: 1}, {lat: 120, lon: 2}]]\n"
        "margin_m: 5\n"
        "boat: {speed_mps: 99}\n"
        "boat: {}\n"
        "hypoxia: {below_mg_l: .nan}\n"
        "survey:\n"
        "  planner: strip\n"
        "  resolution_m: 2,5\n"
        "  strips: yes\n"
    )
    with pytest.raises(InputError) as raised:
        load(text)
    found = [line.partition("m.yaml:")[2] for line in str(raised.value).splitlines()[1:]]
    starts = [
        "1: launch: missing",
        "2: lake.shorline: unknown key. Did you mean shoreline?",
        "3: a tab",
        "3: lake.no_go[1]: there is no file",
        "3: lake.no_go[2][2].lon: missing",
        "3: lake.no_go[2][3].lat: a latitude runs from -90 to 90: lat and lon look swapped",
        "4: margin_m: unknown key. It belongs at lake.margin_m",
        "5: boat.speed_mps: expected a number above 0 and at most 15; got '99'",
        "6: boat: duplicate key, first given on line 5",
        "7: hypoxia.below_mg_l: expected a number",
        "9: survey.planner: expected one of strips, adaptive, grid, remote; got 'strip'. Did you mean strips?",
        "10: survey.resolution_m: expected a number from 0.01 to 100000; got '2,5'. Write decimals with a point",
        "11: survey.strips: expected a whole number from 1 to 200; got 'yes'",
    ]
    assert [line[: len(start)] for line, start in zip(found, starts, strict=True)] == starts


@pytest.mark.parametrize("name", ["2026-07-14", "no", "007", "1.50", "null", "12:30", "Lac d'Émeraude"])
def test_a_name_is_just_a_name(load, name):
    assert load(f"name: {name}\n{LEAST}").name == name


def test_values_as_people_type_them(load, tmp_path):
    mission = load(
        "lake:\n\xa0\xa0shoreline: .\\shore.kml\n  no_go:\n  margin_m: 010\n"
        "launch: {lat: 46°00'36\"N, lon: 89°42'W}\nlimits:\n  # duration_h: 4\n"
        "survey: {resolution_m: 1e1, warm_start: No, m: '3'}\n"
    )
    assert mission.lake.shoreline == (tmp_path / "shore.kml").resolve()
    assert (mission.launch.lat, mission.launch.lon) == pytest.approx((46.01, -89.7))
    assert (mission.lake.margin_m, mission.survey.resolution_m, mission.survey.warm_start) == (10, 10, False)
    assert (mission.survey.m, mission.survey.search) == (3, "dqs")


def test_aliases_and_merges(load):
    scenario = load(
        "faults:\n- &lost {kind: link_loss, at_s: 5}\n- {<<: *lost, at_s: 9}\n"
        "oxygen: {select: {date: 2016-05-31, site: 04}}",
        load_scenario,
    )
    assert [(fault.kind, fault.at_s) for fault in scenario.faults] == [("link_loss", 5), ("link_loss", 9)]
    assert scenario.oxygen.select == {"date": "2016-05-31", "site": "04"}


def test_free_options_keep_their_types(load):
    text = "boat: {connection: COM3}\nbattery: {capacity_wh: 9}\nwinch: {driver: a, line_length_m: 9}\n"
    rig = load(text + "sonde: {driver: b, options: {a: 0x80, b: '7', c: [true, 1.5, x]}}", load_rig)
    assert rig.sonde.options == {"a": 128, "b": "7", "c": [True, 1.5, "x"]}


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LEAST + "boat: {speed_mps: 1\ncast: {}\n", "m.yaml:4: .* bracket is left open"),
        (LEAST + "name:pond\ncast: {}\n", "m.yaml:4: name: a space must follow the colon"),
        (LEAST + 'name: "C:\\Users"\n', "backslash"),
        (LEAST + "---\n" + LEAST, "second ---"),
        (LEAST + "name: !!python/name:os.getcwd a\n", "tag"),
        (LEAST + "name: a\x07\n", "m.yaml:4: a control character"),
        (LEAST + "survey: {edge_slope: -1}\n", "edge_slope: expected a number above 0, or a file"),
        (LEAST + "survey: {strips: 201}\n", "from 1 to 200"),
        (LEAST + "boat: {speed_mps: 3 kn}\n", "number alone"),
        (LEAST + "boat: 3\n", "boat: expected {speed_mps}"),
        (LEAST.replace("46", "46,5"), "decimals with a point"),
        ("# nothing\n", "only comments"),
        ("- a\n", "not a mission file"),
        ('{"type": "Polygon", "coordinates": []}', "boatctl init"),
        (Path(example("hardware/blueboat.yaml")).read_text(encoding="utf-8"), "looks like a rig file"),
        (BOMB, "limit of 1,000,000 values"),
        ("a: &a [*a]", "contains itself"),
        ("a: " + "[" * 100_000, "limit (of|is) 20 levels"),
        ("a: " + "[" * 30 + "]" * 30, "limit of 20 levels"),
        ("a: &a 1\nb: [" + "*a, " * 201 + "]", "limit of 200 aliases"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals_name_the_cause(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)
