"""How often a wire-level dry run falls within the forecast's 10-90 % range.

python -m sim.benchmarks.forecast LAKES/sparkling LAKES/mendota ...   (folders with shore.geojson and depth.csv)
"""

import argparse
import json
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from boatctl.config.scenario import Scenario
from boatctl.devices.wiring import checked_rig
from boatctl.forecast.ensemble import forecast
from boatctl.runner.start_up import Operator
from boatctl.simulator.dry_run import DryRun
from sim.benchmarks.volume import charted_site


def coverage(folders: list[Path], seeds: int, scratch: Path) -> None:
    """Five strips a side. Even seeds have the real bed and its chart, and odd ones a made-up bed and no chart."""
    rig, inside = checked_rig(None), []
    for number, folder in enumerate(folders):
        charted = charted_site(folder)
        survey = charted.mission.survey.model_copy(update={"strips": 5})
        charted = charted.with_mission(charted.mission.model_copy(update={"survey": survey}))
        sites = (charted, replace(charted, chart=None))
        forecasts = [forecast(site, rig, runs=40) for site in sites[:seeds]]
        for index in range(seeds):
            seed, site, expected = number * seeds + index, sites[index % 2], forecasts[index % 2]
            out = scratch / f"{folder.name}-{seed}"
            summary = DryRun(site, rig, Scenario(), seed, report=False).run(out, Operator())
            scorecard = json.loads((out / "simulation.json").read_text(encoding="utf-8"))
            time_s, energy_wh = expected.duration_s, expected.energy_wh
            inside.append(time_s.p10 <= summary.duration_s <= time_s.p90)
            print(
                f"{folder.name:16} {'chart' if site.chart else '':5} {summary.status}",
                f"{summary.duration_s / 3600:5.2f} h {'in ' if inside[-1] else 'OUT'}",
                f"{time_s.p10 / 3600:.2f}-{time_s.p90 / 3600:.2f} h,",
                f"{summary.casts} casts for {expected.casts.p10:.0f}-{expected.casts.p90:.0f},",
                f"{(1 - scorecard['battery_fraction']) * rig.battery.capacity_wh:.0f} Wh",
                f"for {energy_wh.p10:.0f}-{energy_wh.p90:.0f}",
                flush=True,
            )
    print(f"Time within the range: {sum(inside)} of {len(inside)}. {time.process_time():.0f} s of CPU.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lakes", nargs="+", type=Path)
    parser.add_argument("--seeds", type=int, default=2, help="dry runs on each lake")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        coverage(arguments.lakes, arguments.seeds, Path(scratch))


if __name__ == "__main__":
    main()
