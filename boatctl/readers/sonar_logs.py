"""Soundings from the logs of a sounder and a receiver: GPX, NMEA 0183, and a ground station's .tlog."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from boatctl.config.numbers import parse_number
from boatctl.errors import InputError
from boatctl.files import read_head
from boatctl.lake import Frame
from boatctl.readers.chart_columns import Origin, Soundings
from boatctl.readers.layer import MAX_VERTICES, to_degrees
from boatctl.readers.markup import root_name, walk

_NMEA = re.compile(rb"[$!][A-Z]{5},")
_GPX_POINTS = ("wpt", "trkpt", "rtept")
_GARMIN = re.compile(r"xmlns:([\w.-]+)\s*=\s*[\"']https?://www8?\.garmin\.com/")
_STAMP_BYTES = 8
_FIX_AGE_US = 2_000_000
_FROM_TRANSDUCER = "{} gives depths below the transducer. Add its draught to lake.water_level_m."


def _soundings(path: Path, frame: Frame, values: "array[float]", name: str, unit: str) -> Soundings:
    """Make soundings of a flat run of lon, lat and depth."""
    rows = np.array(values).reshape(-1, 3)
    if len(rows) > MAX_VERTICES:
        raise InputError(f"{path} has {len(rows):,} soundings, and the limit is {MAX_VERTICES:,}")
    fixed = np.isfinite(rows[:, :2]).all(axis=1) & rows[:, :2].any(axis=1)
    rows[fixed, :2] = frame.to_local_array(to_degrees(path, rows[fixed, :2], None, None))
    rows[~fixed, :2] = np.nan
    return Soundings(rows, name, unit, Origin.LOG, is_depth=True)


def parse_gpx_depths(path: Path, text: str, frame: Frame) -> Soundings | None:
    """Return the depths in the extensions of waypoints, tracks and routes, if there are any. Garmin's are in metres."""
    if not text[:2000].lstrip().startswith("<") or root_name(text) != "gpx":
        return None
    found: dict[str, array[float]] = defaultdict(lambda: array("d"))
    heights = array("d")
    garmin = {"gpxx", "gpxtpx", "wptx1", *_GARMIN.findall(text[:20_000])}
    point: tuple[float, float] | None = None

    def enter(name: str, attributes: dict[str, str]) -> None:
        nonlocal point
        if name.rpartition(":")[2] in _GPX_POINTS:
            point = _number(attributes.get("lon", "")), _number(attributes.get("lat", ""))

    def leave(name: str, content: str) -> None:
        nonlocal point
        local = name.rpartition(":")[2]
        if local in _GPX_POINTS:
            point = None
        elif point and local == "ele":
            heights.extend((*point, _number(content)))
        elif point and local.casefold() in ("depth", "waterdepth"):
            found[name].extend((*point, _number(content)))

    walk(path, text, enter, leave)
    if not found:
        # Mapping programs write a depth as a negative elevation. Any other elevation is the receiver's own.
        are_depths = 2 * np.count_nonzero(np.array(heights)[2::3] < 0) > len(heights) / 3
        return replace(_soundings(path, frame, heights, "ele", "m"), is_depth=False) if are_depths else None
    # Garmin writes a waypoint's depth twice, under two of its schemas.
    names = [name for name in found if name.partition(":")[0] in garmin]
    names = [name for name in names if not name.startswith("wptx1")] or names
    unit, names = ("m", names) if names else ("", [max(found, key=lambda name: len(found[name]))])
    return _soundings(path, frame, sum((found[name] for name in names), array("d")), " and ".join(names), unit)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        try:
            value, unit = parse_number(text)
        except ValueError:
            return math.nan
        return math.nan if unit else value


def is_nmea(head: bytes) -> bool:
    return len(_NMEA.findall(head.replace(b"\0", b""))) >= 3


def read_nmea_log(path: Path, frame: Frame, notes: list[str]) -> Soundings:
    """Pair each fix with the first echo after it, so that no depth is put at a position that has gone stale."""
    from boatctl.readers.nmea import Echo, Fix, parse_sentence

    found: dict[tuple[bool, str], array[float]] = defaultdict(lambda: array("d"))
    paired: dict[str, Fix] = {}
    fix: Fix | None = None
    fixes = 0
    checksummed = len(re.findall(rb"\*[0-9A-F]{2}\s", read_head(path, 20_000))) >= 3
    for line in _lines(path):
        said = parse_sentence(line, need_checksum=checksummed)
        if isinstance(said, Echo):
            if fix is None or paired.get(said.sentence) is not fix:
                place = (math.nan, math.nan) if fix is None else (fix.lon, fix.lat)
                found[said.below_surface, said.sentence].extend((*place, said.depth_m or 0.0))
                paired |= {} if fix is None else {said.sentence: fix}
        elif isinstance(said, Fix):
            # A receiver sends each fix as several sentences.
            if fix is None or (said.lat, said.lon, said.time_of_day) != (fix.lat, fix.lon, fix.time_of_day):
                fix = said
            fixes += 1
        elif said is not None:
            fix = None
    if not found or not fixes:
        lacking = "depths (DPT, DBT or DBS)" if fixes else "positions (GGA, RMC, GLL or GNS)"
        raise InputError(f"{path} is an NMEA 0183 log with no {lacking}. A chart needs one log with both")
    counts = {kind: int(np.count_nonzero(np.array(values)[2::3])) for kind, values in found.items()}
    below_surface, sentence = max(found, key=lambda kind: (counts[kind] >= max(counts.values()) / 2, kind))
    if not below_surface:
        notes.append(_FROM_TRANSDUCER.format(path.name))
    return _soundings(path, frame, found[below_surface, sentence], f"{sentence} sentences", "m")


def _lines(path: Path) -> Iterator[str]:
    """Yield the lines of a log, which may have bytes of other protocols among them."""
    try:
        with path.open(encoding="latin-1") as file:
            while line := file.readline(1000):
                yield line.replace("\0", "")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def is_tlog(path: Path, head: bytes) -> bool:
    starts_right = head[:1] == b"\0" and head[1:2] in (b"\4", b"\5", b"\6", b"\7", b"\10", b"\11")
    return path.suffix.lower() == ".tlog" or (starts_right and head[_STAMP_BYTES:][:1] in (b"\xfd", b"\xfe"))


def read_tlog(path: Path, frame: Frame, notes: list[str]) -> Soundings:
    """Take WATER_DEPTH, or else a DISTANCE_SENSOR that looks down. RANGEFINDER is not used: it repeats old values."""
    from pymavlink.dialects.v20 import ardupilotmega as mavlink

    found: dict[str, array[float]] = defaultdict(lambda: array("d"))
    places: dict[int, tuple[int, float, float]] = {}
    lost: set[int] = set()
    for stamp_us, message in _messages(read_head(path, -1), mavlink):
        system, kind = message.get_srcSystem(), message.get_type()
        if kind == "GPS_RAW_INT":
            (lost.add if message.fix_type < mavlink.GPS_FIX_TYPE_3D_FIX else lost.discard)(system)
        elif kind == "GLOBAL_POSITION_INT":
            places[system] = stamp_us, message.lon / 1e7, message.lat / 1e7
        elif kind == "WATER_DEPTH":
            place = (0, 0) if system in lost else (message.lng / 1e7, message.lat / 1e7)
            found[kind].extend((*place, message.distance if message.healthy else 0.0))
        elif message.orientation == mavlink.MAV_SENSOR_ROTATION_PITCH_270:
            fixed_us, lon, lat = places.get(system, (0, 0, 0))
            place = (0, 0) if system in lost or abs(stamp_us - fixed_us) > _FIX_AGE_US else (lon, lat)
            in_range = message.min_distance <= message.current_distance <= (message.max_distance or math.inf)
            found[kind].extend(
                (*place, message.current_distance / 100 if in_range and message.signal_quality != 1 else 0)
            )
    if not found:
        raise InputError(f"{path} has no WATER_DEPTH or downward DISTANCE_SENSOR messages. Was a sounder connected?")
    notes.append(_FROM_TRANSDUCER.format(path.name))
    return _soundings(path, frame, found[max(found)], f"{max(found)} messages", "m")


def _messages(data: bytes, mavlink: Any) -> Iterator[tuple[int, Any]]:
    """Yield the few kinds of message that matter, each with its time. Decoding them all would take ten times longer."""
    names = ("GPS_RAW_INT", "GLOBAL_POSITION_INT", "WATER_DEPTH", "DISTANCE_SENSOR")
    wanted = {getattr(mavlink, f"MAVLINK_MSG_ID_{name}") for name in names}
    decoder, frame_start, offset = mavlink.MAVLink(None), re.compile(rb"\0.{7}[\xfd\xfe]", re.DOTALL), 0
    while (match := frame_start.search(data, offset)) and (start := match.end() - 1) + 10 <= len(data):
        if data[start] == 0xFD:
            kind, length = int.from_bytes(data[start + 7 : start + 10], "little"), 12 + 13 * (data[start + 2] & 1)
        else:
            kind, length = data[start + 5], 8
        offset = start + length + data[start + 1]
        if kind in wanted:
            try:
                message = decoder.decode(bytearray(data[start:offset]))
            except mavlink.MAVError:
                offset = match.start() + 1
            else:
                yield int.from_bytes(data[match.start() : start], "big"), message
