"""Whole sets of real stations left out: do the model's priors hold on water that had no say in them?

The priors are varied. For each set, the variant that scores best on the other five is scored on that one.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np

from boatctl.lake import Array
from boatctl.mapping import oxygen
from boatctl.mapping.field import CensoredField, FieldPrior, Geography, Observations
from sim.benchmarks.adaptive.tables import print_table
from sim.benchmarks.model.stations import FURTHER_SETS, SETS, by_model, left_out, real_surveys

_FACTORS = (1.0, 0.5, 2.0)
# Factors on the smooth variation, on the local noise, and on the odds that a lake is layered. The first is the model's.
_VARIANTS = list(product(_FACTORS, _FACTORS, (1.0, 0.1)))


def show(data: Path) -> None:
    names = (*SETS, *FURTHER_SETS)
    briers, counts, sure, wrong = np.array([_scores(data, names, *variant) for variant in _VARIANTS]).transpose(2, 0, 1)
    every = np.arange(len(names))
    chosen = [int(np.delete(briers, number, axis=1).mean(axis=1).argmin()) for number in every]
    rows = [
        [name, int(counts[0, n]), _VARIANTS[k], *(f"{brier:.3f}" for brier in (briers[k, n], briers[0, n]))]
        for n, (name, k) in enumerate(zip(names, chosen, strict=True))
    ]
    pooled = (np.average(each, weights=counts[0]) for each in (briers[chosen, every], briers[0]))
    rows.append(["All", int(counts[0].sum()), "", *(f"{brier:.3f}" for brier in pooled)])
    print_table(["Set left out", "Stations", "Factors that the others chose", "Its Brier score", "The model's"], rows)
    calls = f"{wrong[chosen, every].sum():.0f} of {sure[chosen, every].sum():.0f}"
    print(f"\nWith the chosen factors, {calls} sure calls are wrong.")
    overall = np.average(briers, axis=1, weights=counts[0])
    print(f"Over all stations, the {len(_VARIANTS)} variants score from {overall.min():.3f} to {overall.max():.3f}.")


def _scores(data: Path, names: tuple[str, ...], smooth: float, noise: float, layered: float) -> Array:
    """A row for each set: its Brier score, its stations, its sure calls, and how many of those were wrong."""
    rows = []
    with _varied(smooth, noise, layered):
        for name in names:
            surveys = list(real_surveys(data, name, 2.0))
            found, chances = np.hstack([[each.bottom_mg_l < 2.0, left_out(each, by_model)] for each in surveys])
            sure = np.abs(chances - 0.5) >= 0.45
            rows.append(
                [np.square(chances - found).mean(), len(found), sure.sum(), (sure & ((chances > 0.5) != found)).sum()]
            )
    return np.array(rows)


@contextmanager
def _varied(smooth: float, noise: float, layered: float) -> Iterator[None]:
    def field(geography: Geography, prior: FieldPrior, seen: Observations) -> CensoredField:
        lengths = tuple((smooth * sd, *rest) for sd, *rest in prior.smooth)
        nugget = (noise * prior.nugget[0], *prior.nugget[1:])
        return CensoredField(geography, replace(prior, smooth=lengths, nugget=nugget), seen)

    odds = oxygen._ODDS * (layered, 1, 1)
    with patch.object(oxygen, "CensoredField", field), patch.object(oxygen, "_ODDS", odds):
        yield
