import datetime as dt

import pytest
from hypothesis import given
from hypothesis import strategies as st

from boatctl.readers.nmea import Echo, Fix, LostFix, parse_sentence
from tests.readers.made import sentence


def test_a_fix_in_each_hemisphere():
    fix = parse_sentence(sentence("GNRMC,101530.00,A,4430.600,N,09330.300,W,3.6,84.4,010831,,,D"))
    assert (fix.lat, fix.lon, fix.speed_mps) == pytest.approx((44.51, -93.505, 1.852))
    assert (fix.date, fix.time_of_day) == (dt.date(2031, 8, 1), dt.time(10, 15, 30, tzinfo=dt.UTC))
    fix = parse_sentence("1700000000;N;" + sentence("GPGGA,101530,3345.000,S,15112.000,E,1,08,0.9,5.4,M,46.9,M,,"))
    assert (fix.lat, fix.lon, fix.hdop) == pytest.approx((-33.75, 151.2, 0.9))


@pytest.mark.parametrize(
    "body",
    [
        "GPRMC,101530,V,4430.600,N,09330.300,W,,,010831,,",
        "GPRMC,101530,A,4430.600,N,09330.300,W,,,010831,,,E",
        "GPGGA,101530,4430.600,N,09330.300,W,0,00,,,M,,M,,",
        "GPGGA,101530,0000.000,N,00000.000,E,1,00,,,M,,M,,",
        "GPGLL,,,,,101530,V,N",
    ],
)
def test_a_lost_fix_is_not_a_position(body):
    assert parse_sentence(sentence(body)) == LostFix()


@pytest.mark.parametrize(
    ("body", "depth_m", "below_surface"),
    [
        ("SDDPT,4.2,0.3", 4.5, True),
        ("SDDPT,4.2,-0.8,100", 4.2, False),
        ("SDDPT,,0.3", None, True),
        ("SDDBT,10.0,f,,M,,F", 3.048, False),
        ("IIDBS,,f,7.5,M,,F", 7.5, True),
        ("SDDBT,0.0,f,0.0,M,0.0,F", None, False),
    ],
)
def test_depths(body, depth_m, below_surface):
    assert parse_sentence(sentence(body)) == Echo(pytest.approx(depth_m), below_surface, body[2:5])


def test_a_damaged_sentence_says_nothing():
    assert parse_sentence(sentence("SDDPT,4.2,0.3").replace("4.2", "9.2")) is None
    assert parse_sentence("$SDDPT,4", need_checksum=True) is None


@given(st.sampled_from(["GGA", "RMC", "GLL", "GNS", "DPT", "DBT"]), st.text("0123456789.,,,,ANSEWV-einf", max_size=70))
def test_any_fields_give_a_sound_value_or_none(kind, fields):
    found = parse_sentence(sentence(f"GP{kind},{fields}"))
    assert not isinstance(found, Fix) or (abs(found.lat) <= 90 and abs(found.lon) <= 180)
    assert not isinstance(found, Echo) or found.depth_m is None or found.depth_m > 0
