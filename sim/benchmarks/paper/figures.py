"""The paper's three figures of searches on one strip."""

from concurrent.futures import Executor
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from boatctl.search import DQS, PQS, TPQS, Proactive
from boatctl.search.tuning import M_VALUES, trial

Array = NDArray[np.float64]

_BINS = 1000
_P = 0.1
_STRIP_M = 40_000
_PRINTED_PENALTIES = (0.0, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)
# Beyond these, a search from one end of the strip only creeps from bin to bin.
_GREATER_PENALTIES = (1.5, 2.0, 2.5, 3.0, 4.5, 7.0)
_BLUE, _VERMILION = "#0072b2", "#d55e00"


def _sweep(count: int) -> list[float]:
    """Evenly spread, and never on the edge of a bin."""
    return ((np.arange(count) + 0.5137) / count).tolist()


def _mean_trial(kind: str, value: float, p: float) -> Array:
    """Mean casts and distance."""
    makers = {
        "dqs": lambda seed: DQS(value, 0.5 / _BINS),
        "pqs": lambda seed: PQS(value, p, _BINS, seed),
        "tpqs": lambda seed: TPQS(value, p, _BINS, seed),
        "proactive": lambda seed: Proactive(value, p, _BINS),
    }
    edges = _sweep(101 if kind == "proactive" else 251)
    return np.mean([trial(makers[kind](seed), edge, p, seed + len(edges)) for seed, edge in enumerate(edges)], axis=0)


def _dqs_point(m: int) -> tuple[float, float, float]:
    """Mean error after 20 casts, and mean casts and distance to an error of 1e-4."""
    errors = []
    for edge in _sweep(1000):
        search = DQS(m, 1e-12)
        for _ in range(20):
            search.tell(x := search.ask(), x < edge)
        errors.append(abs(search.estimate - edge))
    return float(np.mean(errors)), *np.mean([trial(DQS(m, 1e-4), edge) for edge in _sweep(1000)], axis=0)


def draw_all(pool: Executor, folder: Path) -> None:
    def profile(kind: str, values: tuple[float, ...], p: float) -> Array:
        return np.array(list(pool.map(_mean_trial, *zip(*((kind, value, p) for value in values), strict=True))))

    noisy_m = tuple(m for m in M_VALUES if m <= 90)
    tpqs = profile("tpqs", noisy_m, _P)
    shown = sum(m <= 60 for m in noisy_m)
    penalties = _PRINTED_PENALTIES + _GREATER_PENALTIES
    figures = {
        "dqs": _dqs(np.array(list(pool.map(_dqs_point, range(2, 21))))),
        "pqs": _pqs(noisy_m[:shown], profile("pqs", noisy_m[:shown], _P), tpqs[:shown]),
        "proactive": _proactive(
            {0.0: profile("dqs", M_VALUES, 0.0), _P: tpqs}, {p: profile("proactive", penalties, p) for p in (0.0, _P)}
        ),
    }
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=80, metadata={"Software": None})


def _dqs(points: Array) -> Figure:
    figure, m = Figure((10, 2.8), layout="constrained"), np.arange(2, 21)
    theories = (((1 - 1 / m) ** 2 + 1 / m**2) ** 20 / 4, m / (2 * m - 2), None)
    titles = ("Error after 20 casts", "Distance", "Casts")
    for axes, simulated, theory, title in zip(
        figure.subplots(1, 3), points.T[[0, 2, 1]], theories, titles, strict=True
    ):
        if theory is not None:
            axes.plot(m, theory, color=_BLUE, label="theory")
        axes.plot(m, simulated, "x", color=_VERMILION, label="simulated")
        axes.set(xlabel="m", title=title, xticks=[2, 5, 10, 15, 20])
    figure.axes[0].legend(frameon=False)
    return figure


def _pqs(m: tuple[float, ...], pqs: Array, tpqs: Array) -> Figure:
    figure = Figure((7.5, 2.8), layout="constrained")
    for axes, column, title in zip(figure.subplots(1, 2), (1, 0), ("Distance", "Casts"), strict=True):
        axes.plot(m, pqs[:, column], "x--", color=_VERMILION, label="PQS")
        axes.plot(m, tpqs[:, column], ".-", color=_BLUE, label="TPQS")
        axes.set(xlabel="m", title=title)
    figure.axes[0].legend(frameon=False)
    return figure


def _proactive(quantile: dict[float, Array], proactive: dict[float, Array]) -> Figure:
    """Each search at its best m or λ for each boat."""
    figure = Figure((9, 5.6), layout="constrained")
    speeds_mps, casts_s = np.meshgrid(np.linspace(0.5, 4, 60), np.linspace(1, 60, 60))

    def least_s(profile: Array) -> Array:
        return np.min([casts * casts_s + distance * _STRIP_M / speeds_mps for casts, distance in profile], axis=0)

    print("\nQuantile search's time over proactive learning's, less 1\n")
    ranges = (("λ ≤ 1, as printed", len(_PRINTED_PENALTIES)), (f"λ ≤ {_GREATER_PENALTIES[-1]:g}", None))
    for row, (name, count) in zip(figure.subplots(2, 2, sharex=True, sharey=True), ranges, strict=True):
        for axes, p in zip(row, quantile, strict=True):
            percent = 100 * (least_s(quantile[p]) / least_s(proactive[p][:count]) - 1)
            bands = axes.contourf(speeds_mps, casts_s, percent, np.arange(-40, 41, 5), cmap="RdBu_r", extend="both")
            axes.contour(speeds_mps, casts_s, percent, [0], colors="black")
            axes.set(title=f"p = {p:g}, {name}", xlabel="Speed (m/s)", ylabel="Cast (s)")
            axes.label_outer()
            print(f"p = {p:g}, {name}: {percent.min():+.0f} % to {percent.max():+.0f} %")
    figure.colorbar(bands, ax=figure.axes, label="Quantile search's extra time (%): it wins where blue")
    return figure
