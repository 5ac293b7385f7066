"""Converts drum turns to metres of line."""

import math
from bisect import bisect_right

from boatctl.config.rig import DrumRig


class DrumGeometry:
    """Line lies in level layers, so a turn pays out less as the drum empties. Turns count from the stowed position."""

    def __init__(self, rig: DrumRig, line_length_m: float) -> None:
        self._turns_per_layer = rig.width_mm / rig.line_diameter_mm
        self._wound_m = line_length_m + rig.spare_m
        self._turn_m: list[float] = []  # of each layer, from the core outwards
        self._below_m: list[float] = []  # line in the layers under it
        total_m = 0.0
        while total_m <= self._wound_m:
            diameter_mm = rig.core_diameter_mm + (2 * len(self._turn_m) + 1) * rig.line_diameter_mm
            self._turn_m.append(math.pi * diameter_mm / 1000 * rig.calibration)
            self._below_m.append(total_m)
            total_m += self._turn_m[-1] * self._turns_per_layer
        self._wound_turns = self._turns_on(self._wound_m)

    def turns(self, line_out_m: float) -> float:
        return self._wound_turns - self._turns_on(self._wound_m - line_out_m)

    def line_out_m(self, turns: float) -> float:
        left = self._wound_turns - turns
        layer = min(max(int(left / self._turns_per_layer), 0), len(self._turn_m) - 1)
        return self._wound_m - self._below_m[layer] - (left - layer * self._turns_per_layer) * self._turn_m[layer]

    def turn_m(self, line_out_m: float) -> float:
        """The length of one turn when that much line is out."""
        return self._turn_m[self._layer(self._wound_m - line_out_m)]

    def _layer(self, on_drum_m: float) -> int:
        return max(bisect_right(self._below_m, on_drum_m) - 1, 0)

    def _turns_on(self, on_drum_m: float) -> float:
        layer = self._layer(on_drum_m)
        return layer * self._turns_per_layer + (on_drum_m - self._below_m[layer]) / self._turn_m[layer]
