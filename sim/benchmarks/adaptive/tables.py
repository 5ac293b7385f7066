"""The benchmark's tables, in Markdown, and its plot."""

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from sim.benchmarks.adaptive.cases import FAMILIES, KNOWLEDGE, OXYCLINES, USUAL_KNOWLEDGE
from sim.benchmarks.adaptive.trials import EQUAL_TIMES, Outcome, Record

TUNING_LAKES = ("knox", "sparkling")
OPPONENTS = ("strips", "grid", "one cast", "level set")
_COLOURS = {"chart": "#d55e00", "sounder": "#e69f00", "neither": "#cc79a7"}
_GREYS = {"strips": ("#0072b2", "o-"), "grid": ("#66757f", "s-"), "one cast": ("#009e73", "D"), "level set": ("k", ":")}


def show(rows: Sequence[Record], large: Sequence[str]) -> None:
    held_out = _held_out(rows, large)
    families = _grouped(held_out, "family", FAMILIES)
    lakes = {
        f"{lake}{' (tuning)' if lake in TUNING_LAKES else ''}, {kind}": found
        for lake, own in _grouped(rows, "lake", sorted({row["lake"] for row in rows})).items()
        for kind, names in (("oxyclines", OXYCLINES), ("patchy", ["patchy"]))
        if (found := [row for row in own if row["family"] in names])
    }
    small = [row for row in rows if row["lake"] not in large]
    for title, groups in (
        ("Lakes not used for tuning", families),
        ("All small lakes", _grouped(small, "family", FAMILIES)),
        ("By lake", lakes),
    ):
        _table(
            f"{title}: median share of the paper's time to reach its error (runs that never did)",
            ["", "Runs", "Paper: hours, error", *USUAL_KNOWLEDGE],
            ([name, len(own), _paper(own), *(_share(own, k) for k in USUAL_KNOWLEDGE)] for name, own in groups.items()),
        )
    _table(
        "The same against strips that have no chart and no hint of the zone",
        ["", "Runs", "Paper: hours, error", *USUAL_KNOWLEDGE[1:]],
        (
            [name, len(own), _paper(own, "unaided"), *(_unaided_share(own, k) for k in USUAL_KNOWLEDGE[1:])]
            for name, own in families.items()
        ),
    )
    _table(
        "Median zone error at equal time",
        ["", "Share of the paper's time", *USUAL_KNOWLEDGE, *OPPONENTS],
        (
            [name, share, *(f"{_error_at(own, method, share):.3f}" for method in (*USUAL_KNOWLEDGE, *OPPONENTS))]
            for name, own in (families | _grouped(rows, "lake", large)).items()
            for share in EQUAL_TIMES
        ),
    )
    stops = {name: _runs(own, USUAL_KNOWLEDGE) for name, own in (families | _grouped(rows, "lake", large)).items()}
    stops |= {f"{name}, {k}": _runs(own, [k]) for name, own in families.items() for k in KNOWLEDGE}
    _table(
        "Where it stops with the default target, or else at the paper's time",
        ["", "Runs", "Share to reach", "Stopped itself", "Hours", "Casts", "Error", "Expected", "Area held",
         "Volume held", "Surely wrong: median, 90th percentile"],
        ([name, len(runs), *_stop(runs)] for name, runs in stops.items() if runs),
    )  # fmt: skip
    cpu_s = sum(run["cpu_s"] for row in rows for run in (row["opponents"], row["unaided"], *row["adaptive"].values()))
    print(f"\n{len(_runs(rows, KNOWLEDGE))} adaptive runs on {len(rows)} lakes, {cpu_s / 60:.0f} CPU-minutes in all")


def plot(rows: Sequence[Record], large: Sequence[str], path: Path) -> None:
    families = _grouped(_held_out(rows, large), "family", FAMILIES)
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    panels = figure.subplots(1, len(families), sharey=True, squeeze=False)[0]
    hours = np.linspace(0.4, 5.5, 35)
    for axes, (family, own) in zip(panels, families.items(), strict=True):
        for method in (*USUAL_KNOWLEDGE, *OPPONENTS):
            curves = [_curve(row, method) for row in own]
            if method in ("strips", "grid", "one cast"):  # whole surveys of several sizes
                times_s, errors = np.median(curves, axis=0).T
            else:
                times_s = 3600 * hours
                errors = np.median([[_along(curve, time_s) for time_s in times_s] for curve in curves], axis=0)
            colour, style = _GREYS.get(method) or (_COLOURS[method], "-")
            label, width = (f"adaptive, {method}", 2) if method in _COLOURS else (method, 1)
            axes.plot(times_s / 3600, errors, style, color=colour, linewidth=width, markersize=4, label=label)
        axes.set(title=family, xlabel="Hours from the launch", yscale="log", ylim=(0.02, 1.3), xlim=(0, 6.5))
        axes.set_yticks([0.02, 0.05, 0.1, 0.2, 0.5, 1], ["0.02", "0.05", "0.1", "0.2", "0.5", "1"])
        axes.grid(color="#e6eaed")
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Median zone error (simulated oxygen)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=7, frameon=False)
    figure.savefig(path, dpi=110)


def _held_out(rows: Sequence[Record], large: Sequence[str]) -> list[Record]:
    return [row for row in rows if row["lake"] not in (*TUNING_LAKES, *large)]


def _grouped(rows: Sequence[Record], key: str, names: Iterable[str]) -> dict[str, list[Record]]:
    return {name: own for name in names if (own := [row for row in rows if row[key] == name])}


def _runs(rows: Sequence[Record], knowledge: Iterable[str]) -> list[Record]:
    return [row["adaptive"][name] for name in knowledge for row in rows if name in row["adaptive"]]


def _paper(rows: Sequence[Record], key: str = "opponents") -> str:
    time_s, error = np.median([row[key]["paper"] for row in rows], axis=0)
    return f"{time_s / 3600:.1f}, {error:.3f}"


def _share(rows: Sequence[Record], knowledge: str) -> str:
    return _reached(_runs(rows, [knowledge]))


def _unaided_share(rows: Sequence[Record], knowledge: str) -> str:
    def reached(row: Record) -> float | None:
        paper_s, paper_error = row["unaided"]["paper"]
        return next((round(s / paper_s, 2) for s, error in _curve(row, knowledge) if error <= paper_error), None)

    return _reached([{"reached": reached(row)} for row in rows])


def _reached(runs: Sequence[Record]) -> str:
    """A run that never got there counts as slower than any other. Of two middle runs, the slower is the median."""
    shares = sorted(run["reached"] or math.inf for run in runs)
    median = shares[len(shares) // 2]
    return f"{'over 1' if math.isinf(median) else median} ({shares.count(math.inf)})"


def _curve(row: Record, method: str) -> list[Outcome]:
    return row["adaptive"][method]["curve"] if method in KNOWLEDGE else row["opponents"][method]


def _along(curve: Sequence[Outcome], time_s: float) -> float:
    """Level beyond both ends, which flatters an opponent whose smallest survey takes longer than the time given."""
    times_s, errors = np.log(np.maximum(sorted(curve), 1e-4)).T
    return float(np.exp(np.interp(math.log(time_s), times_s, errors)))


def _error_at(rows: Sequence[Record], method: str, share: float) -> float:
    return float(np.median([_along(_curve(row, method), share * row["opponents"]["paper"][0]) for row in rows]))


def _stop(runs: Sequence[Record]) -> list[str]:
    stops = [run["stop"] for run in runs]

    def often(test: Callable[[Record], bool]) -> str:
        return f"{100 * np.mean([test(stop) for stop in stops]):.0f} %"

    def middle(key: str, quantile: float = 0.5) -> float:
        return float(np.quantile([stop[key] for stop in stops], quantile))

    return [
        _reached(runs),
        often(lambda stop: stop["by_itself"]),
        f"{middle('s') / 3600:.1f}",
        f"{middle('casts'):.0f}",
        f"{middle('error'):.3f}",
        f"{middle('expected_error'):.3f}",
        often(lambda stop: stop["area_interval_m2"][0] <= stop["area_m2"] <= stop["area_interval_m2"][1]),
        often(lambda stop: stop["volume_interval_m3"][0] <= stop["volume_m3"] <= stop["volume_interval_m3"][1]),
        f"{middle('surely_wrong'):.3f}, {middle('surely_wrong', 0.9):.3f}",
    ]


def _table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |")
