"""at.csv: the probability of hypoxia at points that the user gives."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from boatctl.readers.stations import Places
from boatctl.results.run_results import RunResults
from boatctl.results.tables import Row, write_csv

PREDICTIONS_NAME = "at.csv"


def write_predictions(path: Path, results: RunResults, places: Places, in_lake: NDArray[np.bool_]) -> int:
    """Write every point in its order, with its other columns. Return how many have no probability."""
    probability = np.full(len(in_lake), np.nan)
    if results.model is not None and in_lake.any():
        xy = results.site.lake.frame.to_local_array(places.lon_lat[in_lake])
        probability[in_lake] = results.model.probability_at(xy, places.water_depth_m[in_lake])
    numbers = {"lon": places.lon_lat[:, 0].round(8), "lat": places.lon_lat[:, 1].round(8)}
    numbers |= {"water_depth_m": places.water_depth_m.round(4)} if places.has_depths else {}
    numbers |= {"probability": probability.round(5)}
    table = places.table
    used = {table.index(role) for role in ("longitude", "latitude", "water_depth")}
    others = {
        name: table.column(index).cells
        for index, name in enumerate(table.header)
        if index not in used and name[:1].isalpha() and name not in numbers and ";" not in name
    }
    rows: list[Row] = [
        {name: None if np.isnan(values[row]) else float(values[row]) for name, values in numbers.items()}
        | {name: cells[row] for name, cells in others.items()}
        for row in range(len(in_lake))
    ]
    write_csv(path, dict.fromkeys(numbers, float) | dict.fromkeys(others, str), rows)
    return int(np.isnan(probability).sum())
