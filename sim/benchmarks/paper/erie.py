"""Tables I and II: days from the first cast to the last, round the part of Lake Erie that is deeper than 21 m."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from boatctl.config.load import load_scenario
from boatctl.journal.state import RunState
from boatctl.lake import Site
from boatctl.mapping.zone import map_zone
from boatctl.planning.planner import Planner
from boatctl.planning.select import make_planner, replayed_map
from boatctl.readers.site import load_site
from boatctl.simulator.ideal import IdealRig, ideal_survey
from boatctl.simulator.lake import SimLake
from boatctl.simulator.truth import simulated_lake

COLUMNS = ((60, 4.0), (60, 0.5), (10, 4.0), (10, 0.5))
"""Seconds a cast, and metres a second."""


@dataclass(frozen=True)
class Row:
    name: str
    settings: dict[str, object]
    published_days: tuple[float, ...] = ()


@dataclass(frozen=True)
class Table:
    title: str
    p: float
    m: tuple[float, ...]
    penalty: tuple[float, ...]
    rows: tuple[Row, ...]


def _row(name: str, search: str, *days: float, **settings: object) -> Row:
    return Row(name, {"search": search, "penalty": "auto", **settings}, days)


TABLES = (
    Table(
        "Table I, no wrong casts",
        0.0,
        (9.48, 43.0, 43.0, 43.0),
        (0.17, 0.13, 0.13, 0.10),
        (
            _row("Bisection, cold", "bisection", 2.14, 15.96, 2.00, 15.82, warm_start=False),
            _row("DQS, cold", "dqs", 2.62, 19.97, 2.52, 19.44, warm_start=False),
            _row("Proactive, cold", "proactive", 2.84, 21.20, 2.67, 20.45, warm_start=False),
            _row("Bisection, I-1", "bisection", 1.99, 14.86, 1.86, 14.73),
            _row("DQS, I-1", "dqs", 1.44, 9.41, 1.19, 9.09),
            _row("Proactive, I-1", "proactive", 1.47, 9.99, 1.26, 9.62),
            _row("Proactive, I-1, printed λ", "proactive", 1.47, 9.99, 1.26, 9.62, penalty="printed"),
            _row("DQS, I-1, `m: auto`", "dqs", m="auto"),
            _row("`optimal`", "optimal"),
        ),
    ),
    Table(
        "Table II, one cast in ten wrong",
        0.1,
        (6.40, 11.17, 10.80, 62.16),
        (0.30, 0.29, 0.29, 0.29),
        (
            _row("PBS, I-1", "bisection", 2.64, 19.00, 2.38, 18.61),
            _row("TPQS, I-1", "tpqs", 1.83, 10.84, 1.38, 9.57),
            _row("Proactive, I-1", "proactive", 1.72, 11.67, 1.48, 11.47),
            _row("PBS, I-2.1", "bisection", 2.63, 18.66, 2.37, 18.66, prior="window"),
            _row("TPQS, I-2.1", "tpqs", 1.82, 10.85, 1.38, 9.58, prior="window"),
            _row("Proactive, I-2.1", "proactive", 1.73, 11.69, 1.47, 11.44, prior="window"),
            _row("PBS, I-2.2", "bisection", 2.58, 18.30, 2.33, 18.11, prior="gaussian"),
            _row("TPQS, I-2.2", "tpqs", 1.83, 10.75, 1.37, 9.56, prior="gaussian"),
            _row("Proactive, I-2.2", "proactive", 1.73, 11.77, 1.49, 11.52, prior="gaussian"),
            _row("TPQS, I-1, `m: auto`", "tpqs", m="auto"),
            _row("`optimal`", "optimal"),
        ),
    ),
)


def with_settings(site: Site, cast_s: float, speed_mps: float, **survey: object) -> Site:
    mission = site.mission
    changes = {
        "cast": mission.cast.model_copy(update={"time_s": cast_s}),
        "boat": mission.boat.model_copy(update={"speed_mps": speed_mps}),
        "survey": mission.survey.model_copy(update=survey),
    }
    return site.with_mission(mission.model_copy(update=changes))


def sail(site: Site, planner: Planner, lake: SimLake, seed: int = 0, p: float = 0.0) -> tuple[RunState, float]:
    """The end of an ideal survey, and its zone error."""
    # Soundings only matter where a spine may miss the zone, and they slow the many noisy surveys of Erie.
    done = ideal_survey(site, planner, lake, IdealRig(seed, flip_probability=p, sounder=not p))
    zone, mission = map_zone(site, done.evidence(), done.coverage, planner.guides).zone, site.mission
    return done, lake.zone_error(zone, mission.cast.clearance_m, mission.hypoxia.below_mg_l)


@cache
def _load(folder: Path) -> tuple[Site, SimLake]:
    """The priors' L comes from the zone of an earlier survey, as it would in the field."""
    site = load_site(folder / "mission.yaml")
    lake, planner = simulated_lake(site, load_scenario(folder / "scenario.yaml"), 0), make_planner(site)
    return replace(site, earlier_zone=replayed_map(site, planner, sail(site, planner, lake)[0].evidence()).zone), lake


def _cell(folder: Path, table: Table, row: Row, column: int, instances: int) -> tuple[float, float, object]:
    """Mean days, mean zone error, and the m or λ that was chosen automatically, if one was."""
    site, lake = _load(folder)
    settings = {"m": table.m[column], "error_probability": table.p, "warm_start": True, **row.settings}
    if settings["penalty"] == "printed":
        settings["penalty"] = table.penalty[column]
    site = with_settings(site, *COLUMNS[column], **settings)
    choices = make_planner(site).choices
    surveys = [
        sail(site, make_planner(site, choices=choices | {"seed": seed}), lake, seed, table.p)
        for seed in range(instances if table.p else 1)
    ]
    days, error = np.mean([(last.survey_s / 86400, error) for last, error in surveys], axis=0)
    return days, error, next((choices[k] for k in ("m", "penalty") if k in choices and settings[k] == "auto"), None)


def print_tables(pool: Executor, folder: Path, instances: int) -> None:
    jobs = [
        [[pool.submit(_cell, folder, table, row, column, instances) for column in range(4)] for row in table.rows]
        for table in TABLES
    ]
    for table, rows in zip(TABLES, jobs, strict=True):
        heads = [f"{cast_s} s, {speed_mps:g} m/s" for cast_s, speed_mps in COLUMNS]
        print(f"\n{table.title}: days (the paper's)\n")
        print("| Search |", " | ".join(heads), "| Zone error | Automatic m or λ |\n" + "| --- " * 7 + "|")
        for row, futures in zip(table.rows, rows, strict=True):
            days, errors, chosen = zip(*(future.result() for future in futures), strict=True)
            published = [f" ({value:.2f})" for value in row.published_days] or [""] * 4
            cells = [f"{ours:.2f}{theirs}" for ours, theirs in zip(days, published, strict=True)]
            automatic = ", ".join(f"{value:g}" for value in chosen if value is not None)
            print(f"| {row.name} |", " | ".join(cells), f"| {max(errors):.3f} | {automatic} |", flush=True)
    print("\nL for the priors:", make_planner(_load(folder)[0]).choices["edge_slope"])
