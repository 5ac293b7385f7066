"""The model against universal kriging at real stations that neither was shown."""

from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import ndtr
from scipy.stats import beta

from boatctl.lake import Array
from sim.benchmarks.adaptive.tables import kept, print_table
from sim.benchmarks.model.stations import FURTHER_SETS, SETS, RealSurvey, by_kriging, by_model, left_out, real_surveys

_METHODS = ("boatctl", "Kriging of oxygen", "Kriging of √oxygen")
_OTHER_THRESHOLDS_MG_L = (1.0, 5.0)
_BINS = np.array([0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.001])


def show(data: Path, keep: Path | None, plot: Path | None) -> None:
    scored = {name: _scored(data, [name], 2.0, keep) for name in (*SETS, *FURTHER_SETS)}
    scored["The first four"] = np.hstack([scored[name] for name in SETS])
    scored["All six"] = np.hstack([scored[name] for name in (*SETS, *FURTHER_SETS)])
    for threshold_mg_l in _OTHER_THRESHOLDS_MG_L:
        scored[f"The first four, at {threshold_mg_l:g} mg/L"] = _scored(data, SETS, threshold_mg_l, keep)
    header = ["Set", "Stations", *(f"Brier: {name}" for name in _METHODS), "Ratio to the better"]
    header += [f"Wrong of sure calls: {name}" for name in _METHODS]
    print_table(header, ([name, *_row(table)] for name, table in scored.items()))
    if plot:
        _plot(scored["All six"], plot)


def _scored(data: Path, names: list[str] | tuple[str, ...], threshold_mg_l: float, keep: Path | None) -> Array:
    """A column for each station: whether it was hypoxic, and each method's probability of that."""
    surveys = [survey for name in names for survey in real_surveys(data, name, threshold_mg_l)]
    columns = []
    for survey in surveys:
        kriged = kept(keep, f"kriging {survey.name}", partial(_kriged, survey))
        chances = [_probability_under(threshold_mg_l**power, kriged[str(power)]) for power in (1.0, 0.5)]
        columns.append([survey.bottom_mg_l < threshold_mg_l, left_out(survey, by_model), *chances])
    return np.hstack(columns)


def _kriged(survey: RealSurvey) -> dict[str, list[list[float]]]:
    return {str(power): left_out(survey, partial(by_kriging, power=power)).tolist() for power in (1.0, 0.5)}


def _probability_under(limit: float, means_and_sds: list[list[float]]) -> Array:
    return ndtr((limit - np.array(means_and_sds)[:, 0]) / np.array(means_and_sds)[:, 1])


def _row(table: Array) -> list[object]:
    found, chances = table[0], table[1:]
    briers, sure = np.square(chances - found).mean(axis=1), np.abs(chances - 0.5) >= 0.45
    wrong = (sure & ((chances > 0.5) != found)).sum(axis=1)
    calls = [f"{bad} of {count}" for bad, count in zip(wrong, sure.sum(axis=1), strict=True)]
    return [len(found), *(f"{brier:.3f}" for brier in briers), f"{briers[0] / briers[1:].min():.2f}", *calls]


def _plot(table: Array, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.4, 4.2), layout="constrained")
    for axes, row, colour in zip(figure.subplots(1, 2, sharey=True), (1, 3), ("#0072b2", "#d55e00"), strict=True):
        bins = np.digitize(table[row], _BINS) - 1
        counts, hits, said = (np.bincount(bins, weights) for weights in (None, table[0], table[row]))
        counts, hits, said = counts[counts > 0], hits[counts > 0], said[counts > 0]
        low, high = beta.ppf([[0.05], [0.95]], hits + 0.5, counts - hits + 0.5)
        axes.plot([0, 1], [0, 1], color="0.6", linewidth=1)
        axes.vlines(said / counts, low, high, color=colour)
        axes.plot(said / counts, hits / counts, "o", color=colour)
        for count, x, y in zip(counts, said / counts, hits / counts, strict=True):
            axes.annotate(str(count), (x, y), (7, -3), textcoords="offset points", fontsize=8)
        axes.set(
            title=_METHODS[row - 1], xlabel="Stated probability of hypoxia", xlim=(-0.03, 1.08), ylim=(-0.03, 1.03)
        )
    figure.axes[0].set_ylabel("Share of stations that were hypoxic")
    figure.savefig(path, dpi=100)
