"""All that docs/development.md says stays stable. Add to these lists, and take nothing from them."""

import importlib

import pytest
import typer.main

from boatctl.cli.main import app
from boatctl.console.api import make_app
from boatctl.console.crew.api import router as crew_router
from boatctl.results.run_results import Summary

NAMES = {
    "boatctl.search": "DQS PQS TPQS Bisection InformationRate Optimal Prior Proactive Search",
    "boatctl.config.base": "Section",
    "boatctl.errors": "DeviceError",
    "boatctl.devices.driver": "read_options",
    "boatctl.devices.link": "Link lines",
    "boatctl.devices.sonde": "Reading SondeTraits",
    "boatctl.devices.sondes.base": "SondeDriver",
    "boatctl.devices.sondes.modbus": "Modbus",
    "boatctl.devices.winches.base": "Signals WinchDriver WinchOptions",
    "boatctl.simulator.instruments": "Drum Instruments Measurement Probe SondeEmulator Water WinchEmulator",
    "boatctl.runner.records": (
        "FORMAT_VERSION Phase CastPhase Outcome OrderName DepthSource Flag Model Timed Record Start Resumed Launched "
        "Leg Lowering Stowed StationRecord ProfileReading Cast Upcast Passed Status Event Order End"
    ),
}
OPTIONS = {
    "demo": "--out",
    "init": "--output -o --feature --launch --crs --chart --planner --depth-column --depth-unit --force --rig",
    "check": "--rig --scenario --json",
    "plan": "--rig --compare --runs --map -o --json",
    "run": (
        "--rig --sim --crew --phone --scenario --ideal --speedup --seed --out --yes -y --console --host --port --tiles "
        "--charge"
    ),
    "resume": "--charge --home --mission --phone --rig --speedup --yes -y --console --host --port --tiles",
    "map": "--out --at --survey --each --below --stations --position --select --column --unit --altitude --date-order",
    "report": "--estimate",
    "export": "--format -f --out -o",
    "preflight": "--rig --fix --charge",
    "stow": "",
    "cast": "--rig --depth --clearance --out",
    "winch": "--rig --down --up --line-out --measured",
    "season": "--out -o --threshold --anoxic --below",
    "air-check": "--before --after",
    "ports": "",
    "sim": "--write-rig --rig --scenario --speedup --autopilot --port --seed --out",
    "console": "--rig --host --port --tiles",
    "schema": "--markdown --output -o",
}
ROUTES = {
    "get": "state lake casts casts/{number} zone events preflight report",
    "post": "controls/{name} controls/cast_at controls/no_go answer resume stations finish",
}
CREW_ROUTES = {
    "get": "next next.gpx briefing",
    "post": "casts corrections withdrawals skip notes air position lowering lowering/signal finish",
}
SUMMARY = (
    "name status reason simulated casts usable_casts distance_m duration_s survey_s lake_area_m2 hypoxic_area_m2 "
    "hypoxic_area_interval_m2 hypoxic_volume_m3 hypoxic_volume_interval_m3 expected_zone_error partial "
    "unsurveyed_area_m2"
)


@pytest.mark.parametrize("module", NAMES)
def test_names_are_at_their_import_paths(module):
    assert set(NAMES[module].split()) <= set(vars(importlib.import_module(module)))


@pytest.mark.parametrize("name", OPTIONS)
def test_commands_keep_their_options(name):
    command = typer.main.get_command(app).commands[name]
    assert set(OPTIONS[name].split()) <= {flag for parameter in command.params for flag in parameter.opts}


def test_the_api_keeps_its_routes():
    paths = make_app(lambda: None).openapi()["paths"]
    assert all(method in paths[f"/api/v1/{route}"] for method, routes in ROUTES.items() for route in routes.split())


def test_the_crews_api_keeps_its_routes():
    paths = make_app(lambda: None, crew_router).openapi()["paths"]
    for method, routes in CREW_ROUTES.items():
        assert all(method in paths[f"/api/v1/{route}"] for route in routes.split())


def test_the_summary_keeps_its_keys():
    assert set(SUMMARY.split()) <= set(Summary.model_fields)
