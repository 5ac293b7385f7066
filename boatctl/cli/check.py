"""`boatctl check`."""

from pathlib import Path
from typing import Annotated

import typer

from boatctl.cli import _options
from boatctl.cli._signals import working


def command(
    mission: _options.Mission,
    rig: Annotated[Path | None, typer.Option(metavar="FILE", help="Check this rig too.")] = None,
    scenario: Annotated[Path | None, typer.Option(metavar="FILE", help="Check this scenario too.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """Validate a mission and its files, and warn of what is unwise."""
    with working("checking the mission"):
        import json

        from boatctl.authoring.checks import check_files
        from boatctl.cli._views import print_findings

        site, findings = check_files(mission, rig, scenario)
    if as_json:
        print(json.dumps(findings.model_dump(), indent=2))  # ASCII, which any console and pipe carries whole
        return
    facts = [f"The boat can reach {findings.reachable_area_m2 / findings.area_m2:.0%} of it."]
    if findings.chart and findings.chart.deepest_m is not None:
        facts.append(f"The chart covers {findings.chart.coverage:.0%} of that, to {findings.chart.deepest_m:g} m deep.")
    lines = [" ".join(facts), findings.chart.understood if findings.chart else ""]
    if profile := findings.profile:
        lines += [
            profile.understood,
            f"The profile has {profile.levels} levels: {profile.top_do_mg_l:.3g} mg/L at the top, "
            f"and {profile.bottom_do_mg_l:.3g} at {profile.deepest_m:g} m.",
        ]
    print_findings(site, findings.notes, findings.warnings, *lines)
    count = len(findings.warnings)
    print(f"Valid, with {count} warning{'s' * (count > 1)}." if count else "Valid.")
