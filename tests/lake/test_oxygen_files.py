import pytest

from boatctl.errors import InputError
from boatctl.readers.cast_columns import CastSettings
from boatctl.readers.oxygen import read_profile, read_surface
from tests.lake.made import FRAME

TWO_DAYS = """\
Lake,Date,Depth (ft),DO (% sat),DO (mg/L),Temp (°F)
Mud,2026-05-01,0,100,10,50
Mud,2026-05-01,10,90,9,
Mud,2026-08-01 10:02,20,0,-0.02,41
Mud,2026-08-01 10:00,0,100,8,77
Mud,2026-08-01 10:01,10,50,3,
Mud,2026-08-01 10:03,10,50,5,
Mud,2026-08-01 10:04,15,,NA,50
"""


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "a.csv").write_text(text, encoding="cp1252")
        return tmp_path / "a.csv"

    return write


def test_the_most_stratified_profile_is_taken_and_named(write):
    profile = read_profile(write(TWO_DAYS))
    assert profile.depth_m == pytest.approx([0, 3.048, 6.096])
    assert profile.do_mg_l.tolist() == [8, 4, 0]
    assert profile.temp_c == pytest.approx([25, 15, 5])
    assert "date: 2026-08-01" in profile.notes[0]


def test_select(write):
    profile = read_profile(write(TWO_DAYS), CastSettings(select={"lake": "mud", "date": "2026-05-01"}))
    assert (profile.do_mg_l.tolist(), profile.notes) == ([10, 9], [])
    with pytest.raises(InputError, match="nearest: Mud"):
        read_profile(write(TWO_DAYS), CastSettings(select={"lake": "Mudd"}))
    with pytest.raises(InputError, match="no column 'site'"):
        read_profile(write(TWO_DAYS), CastSettings(select={"site": "1"}))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("depth_m,do_sat\n0,100\n5,20\n", "not in mg/L"),
        ("depth_m,do\n0,100\n5,20\n", "a.csv:2: do: 100 is not a concentration"),
        ("depth_m,do_mg_l\n3,8\n", "two depths or more"),
        ("0,8\n5,1\n", "needs a header"),
    ],
)
def test_refusals(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_profile(write(text))


def test_a_surface_is_linear_inside_and_level_outside(write):
    corners = {(0, 0): 4, (100, 0): 6, (0, 100): 4}
    rows = "".join("{1},{0},{2}\n".format(*FRAME.to_geo(xy), depth_m) for xy, depth_m in corners.items())
    surface = read_surface(write("lon,lat,oxycline_m\n" + rows), FRAME)
    assert surface([(25, 25), (900, 0)]) == pytest.approx([4.5, 6], abs=1e-3)


@pytest.mark.realdata
def test_real_profiles(shared):
    acton = read_profile(
        shared / "oxygen/reservoir_profiles.csv", CastSettings(select={"lake": "Acton Lake", "date": "2016-05-31"})
    )
    assert (len(acton.depth_m), acton.do_mg_l[0], acton.temp_c[0]) == (8, 16.87, 25.95)
    for name in ("reservoir_profiles", "falling_creek_profiles", "sunapee_profiles"):
        profile = read_profile(shared / f"oxygen/{name}.csv")
        assert profile.do_mg_l[-1] < 2 < profile.do_mg_l[0]
    assert "pooled" in read_profile(shared / "oxygen/erie_bottom_do.csv").notes[0]
