"""NMEA 0183 sentences as fixes and depths, whether they come from a log or from a live port."""

import datetime as dt
import math
import re
from dataclasses import dataclass
from typing import Any

import pynmea2

_KNOT_MPS = 1852 / 3600
_LONGEST_LINE = 400  # the standard allows 82 characters, and loggers add a time stamp or a tag block
_SENTENCE = re.compile(r"\$[A-Z]{2}(?:GGA|RMC|GLL|GNS|DPT|DBT|DBS),[^$*\r\n]*(\*[0-9A-Fa-f]{2})?")
_MEASURED_GGA = frozenset("12345")  # 6 to 8 are dead reckoning, typed in and simulated
_MEASURED_MODES = frozenset("ADFPR")


@dataclass(frozen=True, slots=True)
class Fix:
    """A position from the receiver. None is a value that this kind of sentence does not carry."""

    lat: float
    lon: float
    time_of_day: dt.time | None = None
    """In UTC."""
    date: dt.date | None = None
    speed_mps: float | None = None
    course_deg: float | None = None
    hdop: float | None = None
    """The horizontal dilution of precision."""


@dataclass(frozen=True, slots=True)
class LostFix:
    """The receiver says that it has no position."""


@dataclass(frozen=True, slots=True)
class Echo:
    """A depth from the sounder."""

    depth_m: float | None
    """None when the sounder has lost the bed."""
    below_surface: bool
    """The transducer's draught is included. Otherwise the depth is from the transducer."""
    sentence: str
    """DPT, DBT or DBS. A sounder often sends each echo as several of them."""


def parse_sentence(line: str, *, need_checksum: bool = False) -> Fix | LostFix | Echo | None:
    """Return what a line says of position or depth: None for a sentence of another kind, or a damaged one.

    Text around the sentence, such as a logger's time stamp, is passed over. A checksum must be right if there is one.
    """
    match = _SENTENCE.search(line[:_LONGEST_LINE])
    if not match or (need_checksum and not match[1]):
        return None
    try:
        sentence = pynmea2.parse(match[0])
        return _echo(sentence) if sentence.sentence_type.startswith("D") else _fix(sentence)
    except (ValueError, TypeError, AttributeError, ArithmeticError):
        return None


def _fix(sentence: Any) -> Fix | LostFix:
    fields = _fields(sentence)
    mode = fields.get("mode_indicator") or fields.get("faa_mode") or "A"
    measured = fields.get("status", "A") == "A" and fields.get("gps_qual", "1") in _MEASURED_GGA
    if not measured or _MEASURED_MODES.isdisjoint(mode) or not fields["lat"] or not fields["lon"]:
        return LostFix()
    lat, lon = sentence.latitude, sentence.longitude
    if fields["lat_dir"] not in ("N", "S") or fields["lon_dir"] not in ("E", "W") or abs(lat) > 90 or abs(lon) > 180:
        raise ValueError("not a position")
    if lat == lon == 0:
        return LostFix()
    time, date = sentence.timestamp, getattr(sentence, "datestamp", None)
    knots = _number(fields.get("spd_over_grnd"))
    return Fix(
        lat,
        lon,
        time if isinstance(time, dt.time) else None,
        date if isinstance(date, dt.date) else None,
        None if knots is None else knots * _KNOT_MPS,
        _number(fields.get("true_course")),
        _number(fields.get("horizontal_dil") or fields.get("hdop")),
    )


def _echo(sentence: Any) -> Echo:
    kind, data = sentence.sentence_type, [*sentence.data, *[""] * 6]
    if kind == "DPT":
        # A positive offset leads to the waterline. A negative one leads to the keel, and is of no use here.
        depth_m, draught_m = _number(data[0]) or 0.0, max(_number(data[1]) or 0.0, 0.0)
        return Echo(depth_m + draught_m if depth_m > 0 else None, draught_m > 0, kind)
    feet, metres, fathoms = (_number(data[index]) or 0.0 for index in (0, 2, 4))
    depth_m = metres or feet * 0.3048 or fathoms * 1.8288
    return Echo(depth_m if depth_m > 0 else None, kind == "DBS", kind)


def _fields(sentence: Any) -> dict[str, str]:
    """Return each field's text, since the library hands back a field that it cannot convert as it stands."""
    data = [*sentence.data, *[""] * len(sentence.fields)]
    return {field[1]: text.strip() for field, text in zip(sentence.fields, data, strict=False)}


def _number(text: str | None) -> float | None:
    if not text or text.isspace():
        return None
    if not math.isfinite(value := float(text)):
        raise ValueError("not a number")
    return value
