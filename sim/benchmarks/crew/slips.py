"""How often real casts are queried as they stand, and how often a lost decimal point in their last reading is."""

import csv
from collections import defaultdict
from pathlib import Path

from boatctl.crew.entries import TypedReading
from boatctl.crew.readings import queries, rebound

_THRESHOLD_MG_L = 2.0


def report(folder: Path) -> None:
    for path in sorted(folder.glob("*/casts.csv")):
        casts = defaultdict(list)
        for row in csv.DictReader(path.read_text(encoding="utf-8").splitlines()):
            reading = TypedReading(depth_m=max(float(row["depth_m"]), 0), do_mg_l=float(row["do_mg_l"]))
            casts[row["survey"], row["station"], row["time"]].append(reading)
        profiles = [sorted(cast, key=lambda reading: reading.depth_m) for cast in casts.values() if len(cast) > 2]
        # Ten times a hypoxic reading is the worst slip: it clears a bed that is not clear.
        slips = [
            [*above, last.model_copy(update={"do_mg_l": 10 * last.do_mg_l})]
            for *above, last in profiles
            if last.do_mg_l < _THRESHOLD_MG_L <= 10 * last.do_mg_l
        ]
        queried, caught = (
            sum(bool(queries(cast, None) or rebound(cast)) for cast in each) for each in (profiles, slips)
        )
        if profiles:
            print(
                f"{path.parent.name}: {queried} of {len(profiles)} casts queried; {caught} of {len(slips)} slips caught"
            )
