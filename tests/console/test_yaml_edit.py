import copy
import itertools

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from boatctl.authoring.yaml_edit import remove, set_value

A, B = {"lat": 1.5, "lon": -2.5}, {"lat": 3, "lon": 4}
TEXT = """\
# heading
name: 'Étang: 1'   # on the name
lake:
    shoreline: shore.kml    # surveyed in May
    no_go:                  # two of them
    # the beach
    - beach.kml
    - - {lat: 1, lon: 2}    # the intake
      - {lat: 1, lon: 3}
    # after the list
    margin_m: 10            # metres
launch:
  lat: 5    # the ramp
  lon: 6
boat: {speed_mps: 1.5}
limits:
survey:
  spine: [{lat: 1, lon: 2},
          {lat: 3, lon: 4}]  # by eye
# the end
"""


def changed_lines(before, after):
    old, new = before.splitlines(), after.splitlines()
    return [line for line in old if line not in new], [line for line in new if line not in old]


@pytest.mark.parametrize(
    ("key", "value", "gone", "come"),
    [
        (("lake", "margin_m"), 7.5, ["    margin_m: 10            # metres"], ["    margin_m: 7.5           # metres"]),
        (("launch",), A, ["  lat: 5    # the ramp", "  lon: 6"], ["  lat: 1.5  # the ramp", "  lon: -2.5"]),
        (("boat", "x"), 2.0, ["boat: {speed_mps: 1.5}"], ["boat: {speed_mps: 1.5, x: 2}"]),
        (("limits", "duration_h"), 6.0, [], ["  duration_h: 6"]),
        (("cast", "clearance_m"), 1e-5, [], ["", "cast:", "  clearance_m: 0.00001"]),
        (("lake", "no_go", 2), [A, B], [], ["    - - {lat: 1.5, lon: -2.5}", "      - {lat: 3, lon: 4}"]),
        (
            ("lake", "no_go", 1, 0),
            B,
            ["    - - {lat: 1, lon: 2}    # the intake"],
            ["    - - {lat: 3, lon: 4}    # the intake"],
        ),
        (
            ("lake", "shoreline"),
            [B],
            ["    shoreline: shore.kml    # surveyed in May"],
            ["    shoreline:    # surveyed in May", "      - {lat: 3, lon: 4}"],
        ),
    ],
)
def test_an_edit_touches_only_its_own_lines(key, value, gone, come):
    assert changed_lines(TEXT, set_value(TEXT, key, value)) == (gone, come)


def test_a_removal_takes_only_its_own_lines():
    assert changed_lines(TEXT, remove(TEXT, ("lake", "no_go", 0))) == (["    - beach.kml"], [])
    assert remove(TEXT, ("cast", "time_s")) == TEXT


def test_an_alias_is_replaced_and_its_anchor_is_not():
    text = "launch: &ramp {lat: 1, lon: 2}\nsurvey:\n  spine:\n    - {lat: 0, lon: 0}\n    - *ramp\n"
    assert yaml.safe_load(set_value(text, ("survey", "spine", 1), B)) == {
        "launch": {"lat": 1, "lon": 2},
        "survey": {"spine": [{"lat": 0, "lon": 0}, B]},
    }


@given(st.text())
def test_any_name_stays_text(name):
    assert yaml.safe_load(set_value(TEXT, ("name",), name)) == yaml.safe_load(TEXT) | {"name": name}


EDITS = st.sampled_from(
    [
        (("name",), "no"),
        (("lake", "shoreline"), [A, B, A]),
        (("lake", "shoreline"), "a b/c.kml"),
        (("lake", "no_go"), [[A, B], "x.kml"]),
        (("lake", "no_go"), None),
        (("lake", "no_go", 0), [B, B]),
        (("lake", "margin_m"), None),
        (("launch",), B),
        (("survey", "spine"), [B, A]),
        (("survey", "spine"), None),
        (("survey", "strips"), 3),
        (("boat", "speed_mps"), None),
        (("boat", "speed_mps"), 2.5),
    ]
)


@given(st.lists(EDITS, max_size=6), st.sampled_from(["written", False, True, None]))
def test_edits_agree_with_the_same_edits_of_the_data(edits, flow_style):
    data = yaml.safe_load(TEXT)
    text = TEXT if flow_style == "written" else yaml.safe_dump(data, default_flow_style=flow_style).rstrip()
    for key, value in edits:
        parent = data
        for part, following in itertools.pairwise(key):
            parent[part] = parent = parent.get(part) or ([None] if following == 0 else {})
        if value is None:
            parent.pop(key[-1], None)
        else:
            parent[key[-1]] = copy.deepcopy(value)
        text = remove(text, key) if value is None else set_value(text, key, value)
    found = yaml.safe_load(text)
    assert {name: inner for name, inner in found.items() if inner} == {
        name: inner for name, inner in data.items() if inner
    }
