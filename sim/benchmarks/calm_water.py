"""Whole surveys of the demo lake: what care over the bed costs in calm water, and what it gives in awkward water.

git worktree add ../release-1 33384e2
python -m sim.benchmarks.calm_water ../release-1 [--seeds N] [--cache FILE]
"""

import argparse
import json
import shutil
import tempfile
from functools import partial
from pathlib import Path

import yaml

from boatctl.examples import example
from sim.benchmarks.cache import Result, cached_map
from sim.benchmarks.process import measure

CALM = {"sounder": (False, True), "chart and sounder": (True, True), "chart": (True, False), "neither": (False, False)}
"""Whether there is a chart, and a sounder."""
AWKWARD = [
    ("neither", {"depth_filter_s": 40}),
    ("neither", {"heave_m": 0.1}),
    ("sounder", {"heave_m": 0.3}),
    ("sounder", {"depth_offset_m": -0.45, "do_offset_mg_l": -0.25}),
    ("sounder", {"wire_angle_deg": 25}),
    ("chart and sounder", {"sounder_layer_m": 6}),
    ("sounder", {"sounder_layer_m": 6}),
    ("sounder", {"soft_bed_m": 1, "sounder_scale": 1.1}),
]


def survey(baseline: Path, case: list) -> Result:
    """By the command line, which is all that two releases have in common."""
    release, aids, sensors, seed = case
    charted, sounder = CALM[aids]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name in ("missions/demo.geojson", "sim/scenarios/demo_depth.csv"):
            shutil.copy(example(name), folder)
        mission, scenario = (
            yaml.safe_load(example(name).read_text(encoding="utf-8"))
            for name in ("missions/demo.yaml", "sim/scenarios/demo.yaml")
        )
        mission["lake"] |= {"depth_chart": "demo_depth.csv"} if charted else {}
        mission["survey"] |= {"planner": "strips"}
        scenario |= {"sounder": sounder} | ({"sensors": sensors} if sensors else {})
        for name, keys in (("mission.yaml", mission), ("scenario.yaml", scenario)):
            (folder / name).write_text(yaml.safe_dump(keys), encoding="utf-8")
        words = ("--sim", "--scenario", folder / "scenario.yaml", "--seed", seed, "--out", folder / "run")
        measure("run", folder / "mission.yaml", *words, checkout=baseline if release == "baseline" else None)
        return _read(folder / "run") | {"case": case}


def _read(run: Path) -> Result:
    summary, truth = (
        json.loads((run / name).read_text(encoding="utf-8")) for name in ("summary.json", "simulation.json")
    )
    journal = [json.loads(line) for line in (run / "journal.jsonl").read_text(encoding="utf-8").splitlines()]
    casts = [record for record in journal if record["type"] == "cast"]
    signs = {"lowering": -1, "stowed": 1}
    return {
        "status": summary["status"],
        "minutes": summary["duration_s"] / 60,
        "casts": len(casts),
        "casting_s": sum(signs.get(record["type"], 0) * record["t_s"] for record in journal),
        "doubted": sum(cast["flag"] != 1 for cast in casts),
        **{key: truth[key] for key in ("zone_error", "bottom_touches", "bottom_strikes")},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baseline", type=Path)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--calm-only", action="store_true")
    arguments = parser.parse_args()
    cases = [[release, aids, {}] for aids in CALM for release in ("baseline", "this")]
    cases += [] if arguments.calm_only else [["this", *case] for case in AWKWARD]
    keys = [[*case, seed] for case in cases for seed in range(arguments.seeds)]
    for r in cached_map(partial(survey, arguments.baseline), keys, arguments.cache, arguments.workers):
        print(
            f"{' '.join(map(str, r['case']))}: {r['status']} in {r['minutes']:.1f} min, {r['casts']} casts of "
            f"{r['casting_s'] / max(r['casts'], 1):.1f} s, {r['doubted']} doubted, {r['bottom_touches']} touches, "
            f"{r['bottom_strikes']} strikes, zone error {r['zone_error']:.3f}"
        )


if __name__ == "__main__":
    main()
