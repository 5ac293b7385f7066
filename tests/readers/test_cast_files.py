import datetime as dt
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from boatctl.errors import InputError
from boatctl.readers.cast_columns import CastSettings
from boatctl.readers.casts import read_casts
from boatctl.readers.oxygen import read_profile
from boatctl.readers.surveys import choose_survey, find_surveys
from tests.readers.made import DEPTHS_M, DO_MG_L, PROFILE, TEMPS_C, cnv, rows, write, write_workbook
from tests.readers.samples import CASTS, KOR

MIXED = [(z, 10.5, 6) for z in DEPTHS_M]
AUGUST = dt.date(2031, 8, 1)


@pytest.fixture
def read(tmp_path):
    return lambda text, **settings: read_casts(write(tmp_path / "a.csv", text), CastSettings(**settings))


def assert_profile(cast):
    assert cast.depth_m == pytest.approx(DEPTHS_M, abs=0.001)
    assert cast.do_mg_l == pytest.approx(DO_MG_L)


@pytest.mark.parametrize("layout", CASTS)
def test_each_layout_gives_the_same_cast(read, layout):
    (cast,) = read(CASTS[layout]).casts
    assert_profile(cast)
    assert (cast.temp_c.tolist(), cast.date) == (TEMPS_C, AUGUST)


def test_oxygen_pressure_under_ice_is_not_taken_for_a_concentration(read):
    header = "Depth (m) (3),Oxygen Partial Pressure (Torr) (1),RDO Concentration (mg/L) (1)\n"
    assert read(header + "0,35.1,3\n4,21.1,1.8\n12,2.3,0.2\n").casts[0].do_mg_l.tolist() == [3, 1.8, 0.2]


def test_a_sea_bird_header_gives_the_place_and_pressure_gives_the_depth(read):
    (cast,) = read(
        cnv(["prdM: Pressure, Strain Gauge [db]", "sbeox0ML/L: Oxygen, SBE 43 [ml/l]"], [(1, 7), (10, 1)])
    ).casts
    # A decibar is 10,000 Pa, or 1.0197 m of fresh water. A mole of oxygen is 31.9988 g and 22.392 L.
    assert (cast.depth_m[-1], cast.do_mg_l[-1]) == pytest.approx((10.197, 1.429), abs=0.001)
    assert (cast.station, cast.clock) == ("Deep", dt.time(15, 4, 5, tzinfo=dt.UTC))
    assert cast.position == pytest.approx((46.001, -89.7))


def test_percent_of_saturation_needs_a_temperature_and_an_altitude(read):
    text = "depth_m,DO %,temp_c\n0,100,20\n5,50,10\n"
    # The US Geological Survey's table: 9.09 mg/L at 20 °C and 11.29 at 10 °C, at 760 mm Hg.
    assert read(text, altitude_m=0).casts[0].do_mg_l == pytest.approx([9.09, 11.29 / 2], abs=0.01)
    assert read(text, altitude_m=1000).casts[0].do_mg_l[0] == pytest.approx(9.09 * 0.884, abs=0.02)
    with pytest.raises(InputError, match=r"oxygen\.altitude_m"):
        read(text)


def test_two_dates_in_columns_of_year_month_and_day_are_two_profiles(tmp_path):
    text = (
        "Year,Month,Day,Depth.m,Dissolved.Oxygen.mg.L\n" + rows("2031,5,1,{z},{do}", MIXED) + rows("2031,8,1,{z},{do}")
    )
    profile = read_profile(write(tmp_path / "a.csv", text))
    assert_profile(profile)
    assert (profile.count, "Took {date: 2031-08-01}" in profile.notes[0]) == (2, True)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Boat", "Ada", "Bea"),
        ("Run", 1, 2),
        ("Month", 5, 8),
        ("Decimal day", 121.5, 213.5),
        ("lat,lon", "46,-89.7", "46.01,-89.7"),
    ],
)
def test_any_column_tells_casts_apart_even_when_their_rows_alternate(read, header, first, second):
    lines = rows(f"{first},{{z}},{{do}}", MIXED).splitlines(), rows(f"{second},{{z}},{{do}}").splitlines()
    mixed, stratified = read("\n".join([f"{header},depth_m,do_mg_l", *np.ravel(lines, order="F")])).casts
    assert_profile(stratified)
    assert mixed.do_mg_l.tolist() == [10.5] * 7


@pytest.mark.parametrize("step", [1, -1])
def test_casts_that_nothing_labels_are_parted_where_the_depth_starts_again(read, step):
    casts = read("depth_m,do_mg_l\n" + rows("{z},{do}", MIXED[::step]) + rows("{z},{do}", PROFILE[::step])).casts
    assert [cast.do_mg_l[-1] for cast in casts] == [10.5, 0.1]


@pytest.mark.parametrize("times", [("", ""), ("09:00", "15:00")])
def test_two_casts_at_different_depths_are_still_two(read, times):
    text = rows(times[0] + ",{z}.9,{do}", MIXED) + rows(times[1] + ",{z},{do}")
    assert_profile(read("time,depth_m,do_mg_l\n" + text).casts[1])


def test_casts_that_cannot_be_parted_are_not_averaged(tmp_path):
    with pytest.raises(InputError, match=r"depths twice.*columns: \{cast"):
        read_profile(write(tmp_path / "a.csv", "depth_m,do_mg_l\n" + rows("{z},{do}", sorted(PROFILE + MIXED))))


def test_a_label_is_the_same_whatever_its_spaces_and_may_be_written_once(read):
    assert_profile(
        read("site,depth_m,do_mg_l\n" + rows("Deep Hole,{z},{do}", PROFILE[:-1]) + "deep\xa0Hole ,12,0.1").casts[0]
    )
    body = rows(",,{z},{do}")[2:]
    casts = read(f"site,date,depth_m,do_mg_l\nA,2031-08-01,{body}B,2031-08-02,{body}").casts
    assert [(cast.station, cast.date.day, len(cast.depth_m)) for cast in casts] == [("A", 1, 7), ("B", 2, 7)]


@pytest.mark.parametrize("bad", ["2,-99999", "2,oops", "2,83", "2,3,5,7"])
def test_a_bad_row_refuses_nothing(read, bad):
    text = f"date,depth_m,do_mg_l\n2031-05-01,0,10.5\n2031-05-01,{bad}\n" + rows("2031-08-01,{z},{do}")
    assert_profile(read(text, select={"date": "2031-08-01"}).casts[0])
    assert "a.csv:3" in read(text).notes[0]


def test_joined_exports_may_change_the_order_of_their_columns(read):
    first = KOR.format("Depth m,ODO mg/L,Temp °C") + rows("08/01/2031,10:0{n}:00,A,{z},{do},{t}")
    second = KOR.format("Temp °C,Depth m,ODO mg/L") + rows("08/01/2031,11:0{n}:00,B,{t},{z},{do}")
    casts = read(first + second).casts
    assert [cast.station for cast in casts] == ["A", "B"]
    assert_profile(casts[1])


@settings(max_examples=20)
@given(st.lists(st.integers(3, 30), min_size=1, max_size=4), st.integers(0, 40), st.integers(0, 99))
def test_a_continuous_log_is_split_into_its_descents(tmp_path_factory, beds_m, in_air, seed):
    """The sensor lags, so it reads high until late in each wait at the bottom, and low on the way up."""
    rng, log = np.random.default_rng(seed), []
    for number, bed_m in enumerate(beds_m):
        log += [(-0.05, 9, number)] * (in_air + 1) + [(z, 8, number) for z in np.arange(0.2, bed_m, 0.25)]
        log += (
            [(bed_m, 5, number)] * 10
            + [(bed_m, 0.5, number)] * 10
            + [(z, 1, number) for z in np.arange(bed_m - 0.5, 0, -0.5)]
        )
    start = dt.datetime(2031, 8, 1, 23, 59)
    lines = [
        f"{start + dt.timedelta(seconds=n)},{46 + number / 1e3},-89.7,{z + rng.uniform(-0.02, 0.02):.3f},{do}"
        for n, (z, do, number) in enumerate(log)
    ]
    path = write(tmp_path_factory.getbasetemp() / "log.csv", "\n".join(["time,lat,lon,depth_m,do_mg_l", *lines]))
    casts = read_casts(path, CastSettings()).casts
    assert [cast.depth_m[-1] for cast in casts] == pytest.approx(beds_m, abs=0.03)
    assert all(cast.do_mg_l[-1] == 0.5 and cast.do_mg_l[:-1].min() >= 8 for cast in casts)
    assert [cast.position.lat for cast in casts] == pytest.approx([46 + n / 1e3 for n in range(len(beds_m))])


@given(st.permutations([f"{site},{z},{do}" for site in "AB" for z, do, _ in PROFILE]))
def test_the_order_of_labelled_rows_makes_no_difference(tmp_path_factory, lines):
    path = write(tmp_path_factory.getbasetemp() / "any.csv", "\n".join(["site,depth_m,do_mg_l", *lines]))
    casts = read_casts(path, CastSettings()).casts
    assert [cast.do_mg_l.tolist() for cast in casts] == [DO_MG_L, DO_MG_L]


@pytest.mark.parametrize(
    ("text", "cause", "settings"),
    [
        (
            "depth_m,DO mg/L,ODO mg/L\n" + rows("{z},{do},7"),
            "could each be the oxygen",
            {"columns": {"oxygen": "DO mg/L"}},
        ),
        ("Secchi depth (m),Reading,DO\n" + rows("3,{z},{do}"), "columns: {depth", {"columns": {"depth": "reading"}}),
        (rows("{z},{do}"), "needs a header", {"columns": {"depth": "1", "oxygen": "2"}}),
        ("depth_m,BOD mg/L,x\n" + rows("{z},3,{do}"), "columns: {oxygen", {"columns": {"oxygen": "x"}}),
        ("‰· [Ž],oxygen\n" + rows("{z},{do}"), "columns: {depth", {"columns": {"depth": "1"}}),
    ],
)
def test_a_doubt_names_the_key_that_settles_it(read, text, cause, settings):
    with pytest.raises(InputError, match=cause):
        read(text)
    assert_profile(read(text, **settings).casts[0])


def test_refusals(read):
    with pytest.raises(InputError, match="both ft and m"):
        read("depth_m,do_mg_l\n0,8\n5,1\n", units={"depth": "ft"})
    with pytest.raises(InputError, match="not zeroed"):
        read("Pressure (psi),Depth (m),RDO Concentration (mg/L)\n14.7,10.33,8.9\n20,14.1,1\n")


@pytest.mark.parametrize(
    ("header", "cells", "clock"),
    [
        ("time", "2031-08-01T15:30:00-05:00", "15:30:00-05:00"),
        ("date", "1.8.2031 15:30", "15:30:00"),
        ("Date (DD/MM/YYYY),Time", "01/08/2031,3:30 PM", "15:30:00"),
        ("date,time,time zone", "20310801,0930,CDT", "09:30:00-05:00"),
        ("time", "48061", "None"),
        ("date", '"August 1, 2031"', "None"),
        ("date", "2031-08-01 00:00:00", "None"),
        ("year,doy", "2031,213", "None"),
        ("timestamp", "1943364600", "15:30:00+00:00"),
    ],
)
def test_dates_and_times(read, header, cells, clock):
    file = read(f"{header},depth_m,do_mg_l\n" + rows(cells + ",{z},{do}"))
    assert (file.casts[0].date, str(file.casts[0].clock), file.doubts) == (AUGUST, clock, [])


def test_the_order_of_day_and_month_is_never_guessed(read):
    text = "date,depth_m,do_mg_l\n" + rows("1/8/2031,{z},{do}")
    assert "day first or the month first" in read(text).doubts[0]
    assert read(text, date_order="dmy").casts[0].date == AUGUST
    assert read(text + rows("13/8/2031,{z},{do}")).casts[0].date == AUGUST


def test_a_name_is_one_name_however_its_accents_were_saved(tmp_path):
    start = ("site,depth_m,do_mg_l\n" + rows("Étang Léa,{z},{do}", PROFILE[:5])).encode()
    (tmp_path / "a.csv").write_bytes(start + "E\u0301tang Léa,10,0.3\n".encode() + "Étang Léa,12,0.1".encode("cp1252"))
    (cast,) = read_casts(tmp_path / "a.csv", CastSettings()).casts
    assert (cast.station, len(cast.depth_m)) == ("Étang Léa", 7)


def test_workbooks_and_archives(tmp_path):
    cast = [("Date", "Depth (m)", "DO (mg/L)"), *((dt.datetime(2031, 8, 1), z, do) for z, do, _ in PROFILE)]
    book = write_workbook(tmp_path / "a.xlsx", Notes=[("Read me",)], North=cast[:4], South=cast)
    north, south = read_casts(book, CastSettings()).casts
    assert (north.station, south.station, south.date, south.clock) == ("North", "South", AUGUST, None)
    assert_profile(read_profile(book, CastSettings(select={"sheet": "south"})))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("log.html", CASTS["VuSitu page"])
    assert_profile(read_profile(tmp_path / "a.zip"))


def test_surveys_end_at_a_pause_or_when_the_stations_repeat(read):
    visits = [("A", 1), ("B", 2), ("C", 4), ("A", 5), ("B", 20)]
    text = "site,date,depth_m,do_mg_l\n" + "".join(
        rows(f"{site},2031-08-{day:02},{{z}},{{do}}") for site, day in visits
    )
    surveys = find_surveys(read(text).casts)
    assert [(survey.name, len(survey.casts)) for survey in surveys] == [
        ("2031-08-01", 3),
        ("2031-08-05", 1),
        ("2031-08-20", 1),
    ]
    assert choose_survey(surveys, "2031-08-02") is surveys[0]
    assert len(choose_survey(surveys, "2031-08-02..2031-08-05").casts) == 3


def test_a_code_page_is_blamed_only_if_it_hides_the_oxygen(tmp_path, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "utf-8")
    path = tmp_path / "a.csv"
    path.write_bytes("深度 [m],溶存酸素 [mg/l]\n0,8\n5,1\n".encode("shift_jis"))
    with pytest.raises(InputError, match=r"unknown code page.*Save it as UTF-8"):
        read_casts(path, CastSettings())
    path.write_bytes("station,depth_m,do_mg_l\n琵琶湖,0,8\n琵琶湖,5,1\n".encode("shift_jis"))
    found = read_casts(path, CastSettings())
    assert (found.casts[0].do_mg_l.tolist(), "garbled" in found.notes[0]) == ([8, 1], True)
