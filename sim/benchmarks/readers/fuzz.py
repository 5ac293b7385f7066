"""Damages small files of every kind at random, and checks that each is read or refused: no traceback and no hang.

python -m sim.benchmarks.readers.fuzz [--rounds N] [--seed N]
"""

import argparse
import collections
import random
import re
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from boatctl.errors import InputError
from boatctl.readers.cast_columns import CastSettings
from boatctl.readers.casts import read_casts
from boatctl.readers.chart import read_chart
from boatctl.readers.outline import read_outline
from boatctl.readers.stations import StationIndex, read_places
from boatctl.readers.surveys import find_surveys
from tests.readers import samples

SLOW_S = 5.0
_TOKENS = (
    *(b"", b"0", b"-0", b"-9999", b"1e999", b"1e300", b"nan", b"inf", b"null", b"9" * 400, b"99", b"24:00", b"31/2/99"),
    *(b'"', b",", b";", b"\t", b"\n", b"\0", b"<", b"</", b"[", b"[]", b"{}", b"*END*", b"#", b"%", b"ft", b"depth"),
    *(text.encode() for text in ("٣", "²", "°", "\u202e", "😀")),
)


def _casts(path: Path) -> None:
    casts = read_casts(path, CastSettings(altitude_m=100)).casts
    assert all(np.isfinite(cast.do_mg_l).all() and cast.do_mg_l.min() >= 0 for cast in casts)
    find_surveys(casts)


def _chart(path: Path) -> None:
    assert np.isfinite(
        read_chart(path, samples.FRAME, samples.WATER, unit="m" if path.suffix == ".asc" else None).points
    ).all()


def _outline(path: Path) -> None:
    assert read_outline(path).water.area > 0


def _stations(path: Path) -> None:
    StationIndex().add_places(read_places(path, None, None, []))


def _seeds(folder: Path) -> Iterator[tuple[str, bytes, Callable[[Path], None]]]:
    for name, text in samples.CASTS.items():
        yield f"{name}.csv", text.encode(), _casts
    for name, data in samples.charts(folder).items():
        yield name, data, _chart
    for name, text in samples.OUTLINES.items():
        yield name, text.encode(), _outline
    yield "stations.csv", b"station,lat,lon,depth (ft)\nA,46,-89.7,30\nB,46.001,-89.7,12\n", _stations


def damage(data: bytes, rng: random.Random) -> bytes:
    """Make a few changes of the kinds that editors, full disks and bad cables do."""
    for _ in range(rng.choice((1, 1, 2, 5))):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice((1, 3, 20, 200))
        word = re.compile(rb"[\w.+-]+").search(data, start)
        lines = data.split(b"\n")
        data = rng.choice(
            (
                data[:start] + data[end:],
                data[:start] + rng.choice(_TOKENS) + data[start:],
                data[:start] + rng.randbytes(1) + data[start + 1 :],
                data[:end] + data[start:],
                data[:start],
                b"\n".join(line for line in lines if rng.random() < 0.7),
                data.replace(word[0], rng.choice(_TOKENS)) if word else data,
                *[data[: word.start()] + rng.choice(_TOKENS) + data[word.end() :] if word else data] * 3,
            )
        )
    return data


def fuzz(folder: Path, rounds: int, seed: int) -> Iterator[tuple[str, str, float]]:
    """Yield the name of each damaged file, what came of it, and the CPU time. A fault is given as its traceback."""
    for name, data, read in _seeds(folder):
        for number in range(rounds):
            (folder / name).write_bytes(damage(data, random.Random(f"{seed} {name} {number}")))
            start_s = time.process_time()
            try:
                with warnings.catch_warnings(action="error", category=RuntimeWarning):
                    read(folder / name)
                outcome = "read"
            except InputError:
                outcome = "refused"
            except Exception:
                outcome = traceback.format_exc(limit=-3)
            yield f"{name}, round {number}", outcome, time.process_time() - start_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    counts, faults, slowest_s = collections.Counter[str](), set[str](), 0.0
    with tempfile.TemporaryDirectory() as folder:
        for name, outcome, cpu_s in fuzz(Path(folder), arguments.rounds, arguments.seed):
            kind = "slow" if cpu_s > SLOW_S else outcome if outcome in ("read", "refused") else "traceback"
            counts[kind] += 1
            slowest_s = max(slowest_s, cpu_s)
            if kind in ("slow", "traceback") and (where := outcome.rsplit("\n", 2)[0]) not in faults:
                faults.add(where)
                print(name, outcome, sep="\n", flush=True)
    print(f"{counts.total():,} files: {dict(counts)}. The slowest took {slowest_s:.2f} s of CPU.")


if __name__ == "__main__":
    main()
