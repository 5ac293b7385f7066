"""Depth charts from files."""

from pathlib import Path

import numpy as np

from boatctl.lake.chart import DepthChart
from boatctl.lake.frame import Frame


def read_chart(path: Path, frame: Frame) -> DepthChart:
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    return DepthChart(np.column_stack([frame.to_local_array(rows[:, :2]), rows[:, 2]]))
