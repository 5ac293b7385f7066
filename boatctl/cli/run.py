"""`boatctl run`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from boatctl.cli import _console, _options
from boatctl.cli._signals import working
from boatctl.console.options import WATCHABLE_SPEEDUP, Options
from boatctl.errors import InputError


def command(
    mission: _options.Mission,
    rig: Annotated[Path | None, typer.Option(metavar="FILE", help="The hardware; with --sim, what to emulate.")] = None,
    sim: Annotated[bool, typer.Option("--sim", help="A dry run, against the simulator.")] = False,
    crew: Annotated[
        bool, typer.Option("--crew", help="Guide people in their own boat, with a hand-held meter.")
    ] = False,
    phone: _options.Phone = False,
    scenario: _options.Scenario = None,
    ideal: Annotated[
        bool, typer.Option("--ideal", help="With --sim: skip the wire, the hull and the battery.")
    ] = False,
    speedup: Annotated[
        float | None,
        typer.Option(metavar="X", help="With --sim: times real time. Default: flat out; with a page, 20."),
    ] = None,
    seed: _options.Seed = 0,
    out: _options.Out = None,
    yes: _options.Yes = False,
    charge: _options.Charge = None,
    console: _console.Wanted = False,
    host: _console.Host = None,
    port: _console.Port = None,
    tiles: _console.Tiles = None,
) -> None:
    """Survey a lake, with an autonomous boat, with a crew, or as a dry run."""
    for name, given in (("--scenario", scenario), ("--ideal", ideal), ("--speedup", speedup is not None)):
        if given and not sim:
            raise InputError(f"{name} belongs to a dry run. Add --sim, or leave it out.")
    _options.check_speedup(speedup)
    if crew:
        if ideal:
            raise InputError("--ideal has no people in it. For a crew's rehearsal, --crew --sim is enough.")
        where = Options(host, port, tiles)
        raise typer.Exit(_with_crew(mission, rig, scenario, sim, out, seed, speedup, where, phone))
    if phone:
        raise InputError("--phone belongs to a crew's run. Add --crew, or leave it out.")
    if not sim and rig is None:
        raise InputError(
            "Say what to run on: --rig FILE for hardware, --crew for your own boat, or --sim for a dry run."
        )

    site, hardware, truth = _options.load_inputs(mission, rig, scenario)
    if not sim:
        _options.warn_of_guessed_launch(site)
    with working("starting"):
        from boatctl.cli.resume import resume
        from boatctl.forecast.ensemble import expected_need
        from boatctl.results.run_results import Summary
        from boatctl.runner.field_run import field_run
        from boatctl.runner.session import free_folder
        from boatctl.runner.start_up import Operator
        from boatctl.simulator.dry_run import DryRun

    folder = free_folder(site.mission.name, out)
    options = _console.options_for(site.mission, console, host, port, tiles)
    pace = speedup or (WATCHABLE_SPEEDUP if console and sim else None)

    def run(operator: Operator) -> Summary:
        operator.charge = _options.charge_fraction(charge)
        need = None if ideal else expected_need(site, hardware, operator.orders)
        if not sim:
            return field_run(site, hardware, folder, operator, need, seed=seed)
        return DryRun(site, hardware, truth, seed, ideal, pace).run(folder, operator, need)

    again = partial(resume, folder, speedup=pace)
    _console.survey_with(options, run, folder, site.mission, yes=yes or sim, again=again, simulated=sim)


def _with_crew(
    mission: Path,
    rig: Path | None,
    scenario: Path | None,
    sim: bool,
    out: Path | None,
    seed: int,
    speedup: float | None,
    where: Options,
    phone: bool,
) -> int:
    site, _, truth = _options.load_inputs(mission, None, scenario)
    with working("starting"):
        from boatctl.cli import _crew
        from boatctl.config.load import load_crew_rig
        from boatctl.runner.session import free_folder

    gear, folder = load_crew_rig(rig) if rig else None, free_folder(site.mission.name, out)
    begin = partial(_crew.begin, site, gear, truth if sim else None, folder, seed, speedup)
    return _crew.attend(begin, folder, where, phone=phone)
