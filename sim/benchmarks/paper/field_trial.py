"""The field trial's boat, 300 s a cast at 0.1 m/s, on the demo lake."""

from boatctl.config.load import load_scenario
from boatctl.examples import example
from boatctl.planning.select import make_planner
from boatctl.planning.strips.spine import find_spine
from boatctl.readers.site import load_site
from boatctl.simulator.truth import simulated_lake
from sim.benchmarks.paper.erie import sail, with_settings

_METHODS = {
    "`grid`": {"planner": "grid"},
    "DQS, m = 2, I-1": {"planner": "strips", "search": "dqs", "m": 2},
    "`optimal`": {"planner": "strips", "search": "optimal"},
}


def print_table() -> None:
    demo = load_site(example("missions/demo.yaml"))
    lake = simulated_lake(demo, load_scenario(example("sim/scenarios/demo.yaml")), 0)
    print("\nThe field trial (the paper: 5 h against 27 h, or 5.4 ×)\n")
    print("| Resolution | Method | Casts | Hours | Zone error | Grid's time ÷ this |\n" + "| --- " * 6 + "|")
    for resolution_m in (demo.mission.survey.resolution_m, 5.0):
        hours = []
        for name, settings in _METHODS.items():
            site = with_settings(demo, 300, 0.1, resolution_m=resolution_m, **settings)
            paper = {"spine_m": find_spine(site).tolist()}  # one spine, with no arms and no steering
            last, error = sail(site, make_planner(site, choices=paper), lake)
            hours.append(last.survey_s / 3600)
            figures = f"{len(last.casts)} | {hours[-1]:.1f} | {error:.2f} | {hours[0] / hours[-1]:.1f}"
            print(f"| ± {resolution_m:g} m | {name} | {figures} |", flush=True)
