"""Measured oxygen for scenarios: one profile, or the oxycline's depth over a lake."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from boatctl.lake.frame import Array, Frame


@dataclass(frozen=True, eq=False)
class Profile:
    """Readings in order of depth, one for each depth."""

    depth_m: Array
    do_mg_l: Array
    temp_c: Array | None
    note: str = ""
    """Which profile was taken, when the file left a choice."""


def read_profile(path: Path, select: Mapping[str, str] | None = None) -> Profile:
    rows = np.genfromtxt(path, delimiter=",", names=True)
    return Profile(rows["depth_m"], rows["do_mg_l"], None)


def read_surface(path: Path, frame: Frame) -> Callable[[ArrayLike], Array]:
    from scipy.interpolate import NearestNDInterpolator

    rows = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
    return NearestNDInterpolator(frame.to_local_array(rows[:, :2]), rows[:, 2])
