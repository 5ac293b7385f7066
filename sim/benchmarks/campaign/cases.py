"""Short missions on a small made-up pond, with whatever can go wrong drawn from a seed."""

import random
import typing
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import shapely
import yaml

from boatctl.config.mission import Mission
from boatctl.config.rig import Rig
from boatctl.config.scenario import Fault, FaultKind, FaultPhase, Scenario
from boatctl.devices.wiring import checked_rig
from boatctl.examples import example
from boatctl.lake import DepthChart, Frame, Lake, LatLon, Point, Site
from boatctl.mapping.evidence import Evidence, Station
from boatctl.runner.start_up import Operator
from boatctl.simulator.dry_run import DryRun

KINDS: tuple[FaultKind, ...] = typing.get_args(FaultKind)
PHASES: tuple[FaultPhase, ...] = typing.get_args(FaultPhase)
OXYCLINE_M = 3.0
SENSORS = {
    "depth_offset_m": (-0.6, 0.6),
    "do_offset_mg_l": (-0.4, 0.0),
    "measuring_s": (1.0, 5.0),
    "heave_m": (0.05, 0.3),
    "wire_angle_deg": (5.0, 35.0),
    "sounder_layer_m": (2.0, 5.5),
    "sounder_scale": (0.85, 1.25),
    "sounder_lost_below_m": (2.0, 5.5),
    "soft_bed_m": (0.2, 1.5),
    "weeds_m": (0.5, 2.0),
}
"""The range that each condition is drawn from."""
_BELOW_THE_BED_M = 20.0

_FRAME = Frame(LatLon(46.0, -89.7))
_SHORE = [(-70, -45), (70, -45), (70, 45), (-70, 45)]
_ISLAND = [(-12, -23), (12, -23), (12, -15), (-12, -15)]
_NO_GO = [(55, 30), (70, 30), (70, 45), (55, 45)]
_LAUNCH = (0.0, -45.0)


@cache
def pond(*, charted: bool = True) -> Site:
    """A bowl 6 m deep. An island stands between the launch and the open water, so no way home is straight."""
    lake = Lake(_FRAME, shapely.Polygon(_SHORE, [_ISLAND]), shapely.Polygon(_NO_GO), margin_m=8.0)
    x_m, y_m = (axis.ravel() for axis in np.meshgrid(np.linspace(-70, 70, 29), np.linspace(-45, 45, 19)))
    depth_m = 0.8 + 5.2 * np.exp(-((x_m / 45) ** 2) - ((y_m - 15) / 25) ** 2)
    shore, island, no_go = ([_FRAME.to_geo(point)._asdict() for point in ring] for ring in (_SHORE, _ISLAND, _NO_GO))
    mission = Mission.model_validate(
        {
            "name": "pond",
            "lake": {"shoreline": shore, "islands": [island], "no_go": [no_go], "margin_m": lake.margin_m},
            "launch": _FRAME.to_geo(_LAUNCH)._asdict(),
            "cast": {"time_s": 60},
            "survey": {"strips": 1, "resolution_m": 12},
            "report": {"thresholds_mg_l": [2.0]},  # each other threshold is another map to make
        }
    )
    return Site.build(mission, lake, DepthChart(np.column_stack([x_m, y_m, depth_m])) if charted else None)


def write_pond(folder: Path) -> Path:
    """The pond as a mission file, with no chart."""
    path = folder / "pond.yaml"
    path.write_text(yaml.safe_dump(pond().mission.model_dump(mode="json", exclude_unset=True)), encoding="utf-8")
    return path


@cache
def shipped_rigs() -> tuple[Rig, ...]:
    return tuple(checked_rig(path) for path in sorted(example("hardware").glob("*.yaml")))


def pond_run(
    *faults: dict[str, object], seed: int = 0, rig: Rig | None = None, charted: bool = True, **scenario: object
) -> DryRun:
    truth = Scenario.model_validate({"oxygen": {"oxycline_m": OXYCLINE_M}, "faults": faults, **scenario})
    return DryRun(pond(charted=charted), rig or checked_rig(None), truth, seed, report=False)


def directed(run: DryRun) -> DryRun:
    """The run with no stations of its own, for `visiting`."""
    survey = run.site.mission.survey.model_copy(update={"planner": "remote"})
    return replace(run, site=run.site.with_mission(run.site.mission.model_copy(update={"survey": survey})))


def visiting(points: Sequence[Point]) -> Operator:
    """An operator who has these places cast in turn, which makes a shorter mission than any planner's."""

    def choose(evidence: Evidence, idle: object) -> Station | None:
        return Station(points[len(evidence.visits)]) if len(evidence.visits) < len(points) else None

    return Operator(chooser=choose)


def with_limit(site: Site, duration_h: float) -> Site:
    limits = site.mission.limits.model_copy(update={"duration_h": duration_h})
    return site.with_mission(site.mission.model_copy(update={"limits": limits}))


def with_battery(rig: Rig, capacity_wh: float) -> Rig:
    return rig.model_copy(update={"battery": rig.battery.model_copy(update={"capacity_wh": capacity_wh})})


def with_line(rig: Rig, line_length_m: float) -> Rig:
    return rig.model_copy(update={"winch": rig.winch.model_copy(update={"line_length_m": line_length_m})})


def random_case(seed: int) -> DryRun:
    """One to three faults, up to two sensor conditions, and any shipped rig.

    Some have no sounder, no chart or no hypoxia, a short day or a small battery.
    """
    rng = random.Random(seed)
    rig = checked_rig(None) if rng.random() < 0.5 else rng.choice(shipped_rigs())
    if rng.random() < 0.15:
        rig = with_battery(rig, rng.uniform(7, 14))
    faults = [_fault(rng, KINDS[seed % len(KINDS)]), *(_fault(rng, rng.choice(KINDS)) for _ in range(rng.randrange(3)))]
    run = pond_run(
        *(fault.model_dump() for fault in faults),
        seed=seed,
        rig=rig,
        charted=rng.random() < 0.7,
        sounder=rng.random() < 0.8,
        current={"speed_mps": rng.choice([0.0, 0.02, 0.05, 0.2, 0.35]), "towards_deg": rng.uniform(0, 360)},
        parameters={"LOIT_RADIUS": rng.choice([1, 2])},
        oxygen={"oxycline_m": OXYCLINE_M if rng.random() < 0.85 else _BELOW_THE_BED_M},
        sensors={key: round(rng.uniform(*SENSORS[key]), 2) for key in rng.sample(list(SENSORS), rng.randrange(3))},
    )
    site = with_limit(run.site, rng.uniform(0.08, 0.2)) if rng.random() < 0.15 else run.site
    run = replace(run, site=site)
    return directed(run) if random_operator(seed).chooser else run


def random_operator(seed: int) -> Operator:
    """One mission in ten is the planner's. The rest cast the deep hole and two places on its slope, in any order."""
    rng = random.Random(f"stations {seed}")
    if rng.random() < 0.1:
        return Operator()
    side = rng.choice((-1, 1))
    points = [(0.0, 15.0), *((side * rng.uniform(15, 45), rng.uniform(0, 20)) for _ in range(2))]
    return visiting(rng.sample(points, len(points)))


def _fault(rng: random.Random, kind: FaultKind) -> Fault:
    amounts = {"packet_loss": rng.uniform(0.05, 0.3), "packet_delay": rng.uniform(0.2, 2.0)}
    return Fault(
        kind=kind,
        at_s=round(rng.uniform(20, 260), 1),
        during=rng.choice([None, *PHASES]),
        for_s=rng.choice([3, 10, 30, 60, 200, None]),
        amount=amounts.get(kind),
    )
