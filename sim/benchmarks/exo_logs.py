"""Real EXO logs, replayed through the driver as the adapter's replies, and then through the checks on each reading.

python -m sim.benchmarks.exo_logs LOG.csv ...

The numbers are a real sonde's. The prompts and line ends round them are our emulator's.
"""

import argparse
import csv
import re
from collections import Counter
from pathlib import Path
from random import Random

import numpy as np

from boatctl.devices.clock import VirtualClock
from boatctl.devices.drivers import make_instruments
from boatctl.devices.sonde import Reading
from boatctl.devices.wiring import checked_rig
from boatctl.errors import DeviceError
from boatctl.files import read_text
from boatctl.journal.records import Flag
from boatctl.runner.quality_checks import Sample, gross_check, screen
from boatctl.simulator.instruments import Instruments
from boatctl.simulator.instruments.exo import ExoEmulator
from boatctl.simulator.radio import MemoryPort
from sim.benchmarks.casts import Station

Row = dict[int, float]
_CELSIUS, _DEPTH, _SATURATION, _OXYGEN, _POSITION = 1, 22, 211, 212, 240
_HEADINGS = {
    _CELSIUS: ("tempc",),
    _DEPTH: ("depthm", "depth"),
    _SATURATION: ("odosat",),
    _OXYGEN: ("odomgl",),
    _POSITION: ("verticalpositionm", "depthm", "depth"),
}
_DECIMALS = {_SATURATION: 1, _OXYGEN: 2}


class Replay(ExoEmulator):
    row: Row

    def _data(self) -> str:
        return " ".join(f"{self.row[code]:.{_DECIMALS.get(code, 3)}f}" for code in self.codes)


def read_log(path: Path) -> tuple[list[Row], bool]:
    """The rows that have every column, and whether they are a KorEXO export's, which come once a second."""
    text, rows, columns = read_text(path), [], {}
    for cells in csv.reader(text.splitlines()):
        names = [re.sub("[^a-z]", "", cell.lower()) for cell in cells]
        if "odomgl" in names:
            columns = {code: next(names.index(h) for h in heads if h in names) for code, heads in _HEADINGS.items()}
        elif columns and all(
            at < len(cells) and re.fullmatch(r"-?[\d.]+(e-\d+)?", cells[at]) for at in columns.values()
        ):
            rows.append({code: round(float(cells[at]), _DECIMALS.get(code, 3)) for code, at in columns.items()})
    return rows, "KorEXO" in text


def replay(rows: list[Row], each_second: bool) -> Counter[str]:
    """What became of the rows. Means of many readings are checked only one at a time."""
    rig = checked_rig(None)
    truth = Instruments(rig, Station(np.zeros(1), np.zeros(1), 1.0), Random(0))
    emulator = Replay(truth.sonde.device.probe, rig.sonde)
    emulator.row = rows[0]
    clock = VirtualClock(lambda now_s: setattr(emulator, "now_s", now_s))
    sonde, _ = make_instruments(rig, clock, None, lambda role, *_: MemoryPort(role, emulator))
    sonde.connect()
    samples = []
    for second, emulator.row in enumerate(rows):
        try:
            reading = sonde.read()
        except DeviceError as error:
            reading = Reading(None, problem=str(error))
        samples.append(Sample(second, "lowering", reading.depth_m, reading))
    verdicts = screen(samples, sonde.traits) if each_second else [gross_check(each.reading) for each in samples]
    fates = Counter[str]()
    for row, sample, verdict in zip(rows, samples, verdicts, strict=True):
        reading = sample.reading
        if verdict and verdict.flag is not Flag.PASS:
            fates[f"flag {verdict.flag:d}, {verdict.note}"] += 1
        elif (reading.do_mg_l, reading.depth_m) != (row[_OXYGEN], row[_POSITION]):
            fates["MISREAD"] += 1
        else:
            kinds = {row[_CELSIUS]: "passed as logged", None: "passed without its temperature"}
            fates[kinds.get(reading.temp_c, "MISREAD")] += 1
    return fates


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", type=Path, nargs="+")
    totals = {"Once a second": Counter[str](), "Means": Counter[str]()}
    for path in parser.parse_args().logs:
        rows, each_second = read_log(path)
        fates = replay(rows, each_second) if rows else Counter[str]()
        totals["Once a second" if each_second else "Means"] += fates
        print(f"{path.name}: {len(rows)} rows, {sum(row[_OXYGEN] < 2 for row in rows)} under 2 mg/L; {dict(fates)}")
    for kind, fates in totals.items():
        print(f"{kind}: {fates.total()} rows; {dict(fates)}")


if __name__ == "__main__":
    main()
