"""Real NMEA 0183 logs, played through the receiver and the tracker into a run's state: whole, and then damaged."""

import json
import math
import random
import re
from dataclasses import dataclass
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from boatctl.config.mission import Mission
from boatctl.config.rig import CrewRig, NmeaRig
from boatctl.crew.desk import Desk
from boatctl.crew.position import Locator, Receiver
from boatctl.crew.tracker import Tracker
from boatctl.devices.clock import VirtualClock
from boatctl.journal.file import MemoryJournal
from boatctl.journal.state import RunState
from boatctl.lake import Frame, Lake, Site
from boatctl.planning.remote import RemotePlanner
from boatctl.runner.endurance import Endurance
from boatctl.runner.recorder import Recorder
from boatctl.runner.session import start_record

_POSITION = re.compile(r"\$..(?:GGA|RMC|GLL),.*?(\d\d)(\d\d\.\d+),([NS]),(\d{3})(\d\d\.\d+),([EW])")
_DAMAGED_SHARE = 0.1


class Playback:
    """A port that gives what it is handed."""

    name, latency_s, waiting = "a log", 0.0, b""

    def read(self) -> bytes:
        data, self.waiting = self.waiting, b""
        return data


def _by_arithmetic(line: str) -> tuple[float, float] | None:
    if not (match := _POSITION.search(line)):
        return None
    lat, lon = (int(match[at]) + float(match[at + 1]) / 60 for at in (1, 4))
    return -lon if match[6] == "W" else lon, -lat if match[3] == "S" else lat


def _reference_fixes(log: Path, lines: list[str]) -> np.ndarray:
    """Return rows of lon, lat: gpsd's own decoding where its test suite has one, else degrees plus minutes over 60."""
    if (decoded := log.with_name(f"{log.name}.chk")).exists():
        reports = [
            json.loads(line) for line in decoded.read_text("latin-1").splitlines() if '{"class":"TPV"' in line[:14]
        ]
        return np.array([(report["lon"], report["lat"]) for report in reports if "lat" in report]).reshape(-1, 2)
    return np.array([fix for line in lines if (fix := _by_arithmetic(line))]).reshape(-1, 2)


def _reference_depths(lines: list[str]) -> list[float]:
    """Return each line's latest depth: DPT with its offset if the log has that sentence, and otherwise DBT."""
    kind, depths_m = "DPT" if any("DPT," in line for line in lines) else "DBT", [math.nan]
    for fields in (re.split("[,*]", line) for line in lines):
        said = fields[0].endswith(kind) and (fields[1:3] if kind == "DPT" else fields[3:4])
        depths_m.append(sum(max(float(field or 0), 0) for field in said) if said else depths_m[-1])
    return depths_m[1:]


def _damaged(lines: list[str], rng: random.Random) -> list[str]:
    """Return the log with false sentences: a digit changed under its old checksum, or a void fix 1.8 km off."""
    spoilt = []
    for line in lines:
        spoilt.append(line)
        digits = [match.start() for match in re.finditer(r"\d", line.partition("*")[0])]
        if digits and "*" in line and rng.random() < _DAMAGED_SHARE:
            at = rng.choice(digits)
            spoilt.append(f"{line[:at]}{(int(line[at]) + 5) % 10}{line[at + 1 :]}")
        if (match := _POSITION.search(line)) and rng.random() < _DAMAGED_SHARE:
            place = f"{match[1]}{(float(match[2]) + 1) % 60:07.4f},{match[3]},{match[4]}{match[5]},{match[6]}"
            body = rng.choice([f"GPRMC,120000,V,{place},0,0,010120,,,N", f"GPGGA,120000,{place},0,00,,,M,,M,,"])
            spoilt.append(f"${body}*{reduce(xor, body.encode()):02X}")
    return spoilt


def play(lines: list[str], site: Site) -> tuple[RunState, list[tuple[int, float]]]:
    """Return the run's state, and the line and depth of each sounding. A second passes at each position sentence."""
    clock, port = VirtualClock(), Playback()
    run_state = RunState(start_record(site, CrewRig(), RemotePlanner(), clock, seed=0, simulated=False), site)
    recorder, soundings = Recorder(MemoryJournal(), run_state, clock), []
    locator = Locator(Receiver(port, NmeaRig(port=port.name), clock), clock)
    tracker = Tracker(locator, Desk(), recorder, Endurance(recorder, None))
    for number, line in enumerate(lines):
        data = line.encode("latin-1") + b"\r\n"
        port.waiting += data[: len(data) // 2]
        if _POSITION.search(line):  # a read ends in the middle of a sentence, as it does on a serial port
            locator.receiver.poll()
        port.waiting += data[len(data) // 2 :]
        if _POSITION.search(line):
            clock.sleep(1.0)
            before = run_state.status
            tracker.poll()
            if run_state.status is not before and run_state.status.water_depth_m is not None:
                soundings.append((number, run_state.status.water_depth_m))
    return run_state, soundings


@dataclass(frozen=True)
class Played:
    name: str
    fixes: int
    track_points: int
    stray_m: float
    """The furthest that a point of the track lies from every reference fix."""
    unlogged_m: float
    """The same from every position in the log by plain arithmetic, since gpsd does not report them all."""
    missed: int
    """Reference fixes that are more than 5 m from the track."""
    soundings: int
    depth_error_m: float
    damaged_stray_m: float
    false_depths: int
    """Depths in the damaged log's track that the whole log has not."""


def check(log: Path) -> Played | None:
    """None for a log with no fix, or one that spans more than a lake could."""
    lines = log.read_text("latin-1").splitlines()
    if not len(fixes := _reference_fixes(log, lines)):
        return None
    frame = Frame.around(fixes)
    if np.ptp(xy := frame.to_local_array(fixes), axis=0).max() > 100_000:
        return None
    water = shapely.box(*(xy.min(axis=0) - 5000), *(xy.max(axis=0) + 5000))
    mission = Mission(lake={"shoreline": "none"}, launch={"lat": fixes[0, 1], "lon": fixes[0, 0]})
    site = Site.build(mission, Lake(frame, water, shapely.Polygon(), 10))
    (whole, soundings), (damaged, doubtful) = play(lines, site), play(_damaged(lines, random.Random(0)), site)
    track, depths_m = whole.track[:, 1:], _reference_depths(lines)

    def stray_m(run_state: RunState, reference: np.ndarray) -> float:
        return float(KDTree(reference).query(run_state.track[:, 1:])[0].max(initial=0.0))

    logged = frame.to_local_array([fix for line in lines if (fix := _by_arithmetic(line))] or fixes)
    said = {round(depth_m, 2) for depth_m in depths_m} | {depth_m for _, depth_m in soundings}
    return Played(
        log.stem,
        len(fixes),
        len(track),
        stray_m(whole, xy),
        stray_m(whole, logged),
        int((KDTree(track).query(xy)[0] > 5).sum()) if len(track) else len(fixes),
        len(soundings),
        max((abs(depth_m - depths_m[number]) for number, depth_m in soundings), default=0.0),
        stray_m(damaged, logged),
        sum(depth_m not in said for _, depth_m in doubtful),
    )


def report(folder: Path) -> None:
    logs = [played for log in sorted(folder.glob("*.log")) if (played := check(log))]
    for log in logs:
        if log.soundings or log.missed or max(log.stray_m, log.damaged_stray_m) > 0.05:
            print(log)
    print(f"In all, over {len(logs)} logs:")
    for name in ("fixes", "missed", "track_points", "soundings", "false_depths"):
        print(f"  {name}: {sum(getattr(log, name) for log in logs):,}")
    for name in ("stray_m", "unlogged_m", "depth_error_m", "damaged_stray_m"):
        print(f"  {name}: at most {max(getattr(log, name) for log in logs):.3f}")
