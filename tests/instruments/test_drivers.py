"""Rig files: what is refused before anything opens, plug-ins, and the shipped rigs from end to end."""

import json
import re
import sys
import tomllib
from pathlib import Path
from random import Random

import pytest
import yaml

from boatctl.cli._options import load_inputs
from boatctl.devices.drivers import SONDES, WINCHES, check_rig, sonde_driver, winch_driver
from boatctl.devices.winches.pwm import PwmOptions
from boatctl.errors import InputError
from boatctl.examples import example
from boatctl.runner import quality
from boatctl.runner.start_up import Operator
from boatctl.runner.state_machine import Orders
from boatctl.simulator.dry_run import DryRun
from boatctl.simulator.instruments import Instruments
from tests.instruments.bench import Bench, Column, make_rig

DOCS = Path(__file__).parents[2] / "docs"
SHIPPED = sorted(example("hardware").glob("*.yaml"))


def changed(rig, role, **keys):
    return rig.model_copy(update={role: getattr(rig, role).model_copy(update=keys)})


@pytest.mark.parametrize(
    ("rig", "message"),
    [
        (make_rig("exo"), "no such driver. There are: atlas_ezo"),
        (
            make_rig(sonde_options={"wiper": True}),
            "sonde.options.wiper is not an option of the ysi_exo driver. It has: d",
        ),
        (make_rig(winch_options={"address": 1}), "winch.options.address is 1: input should be greater"),
        (changed(make_rig("atlas_ezo"), "sonde", options={}), "needs sonde.options.water_temp_c. Temperature of"),
        (make_rig("sdi12", sonde_options={"values": ["temp_c"]}), "must hold do_mg_l"),
        (make_rig("insitu_rdo", "pwm"), "needs a sonde that measures depth"),
        (make_rig("ysi_exo", "pwm", sonde_options={"depth": False}), "needs a sonde that measures depth"),
        (make_rig(winch="pwm", winch_options={"down_us": 1510}), "dead band"),
        (make_rig(winch="pwm", winch_options={"full_speed_mps": 0.2}), "above options.full_speed_mps"),
        (make_rig(winch_options={"counts_per_turn": 1e6}), "counts_per_turn"),
        (changed(make_rig(), "winch", drum=None), "needs winch.drum"),
        (make_rig(port=None), "needs sonde.port"),
        (make_rig(port="COM4"), "Two devices of the rig are on COM4"),
        (changed(make_rig(port="autopilot://serial4"), "winch", port="autopilot://SERIAL4"), "Two devices"),
        (make_rig(port="autopilot://TELEM2"), "autopilot://SERIALn"),
        (make_rig(port="192.168.2.2:4001"), "socket://HOST:PORT"),
        (make_rig("insitu_rdo", port="autopilot://SERIAL4"), "no parity bit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_rig_that_cannot_work_is_refused(rig, message):
    with pytest.raises(InputError, match=re.escape(message)):
        check_rig(rig)


def test_the_manual_names_every_driver_and_option():
    manual = (DOCS / "rigs.md").read_text(encoding="utf-8")
    models = [sonde_driver(name).OPTIONS for name in SONDES]
    models += [getattr(winch_driver(name), "OPTIONS", PwmOptions) for name in WINCHES]
    names = {*SONDES, *WINCHES, *(option for model in models for option in model.model_fields)}
    assert {name for name in names if f"`{name}`" not in manual} == set()


@pytest.fixture
def install_example(tmp_path, monkeypatch):
    """Lays the manual's example out as pip would, and gives its rig."""
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", (DOCS / "drivers.md").read_text(encoding="utf-8"), re.DOTALL))

    def install(leave_out=None, code=blocks["python"]):
        groups = tomllib.loads(blocks["toml"])["project"]["entry-points"]
        info = tmp_path / "acme_probe-1.0.dist-info"
        info.mkdir()
        sections = [f"[{group}]\nacme = {names['acme']}\n" for group, names in groups.items() if group != leave_out]
        (info / "entry_points.txt").write_text("".join(sections), encoding="utf-8")
        (info / "METADATA").write_text("Name: acme-probe\nVersion: 1.0\n", encoding="utf-8")
        (tmp_path / "acme_probe.py").write_text(code, encoding="utf-8")
        monkeypatch.syspath_prepend(tmp_path)
        return changed(make_rig(), "sonde", **yaml.safe_load(blocks["yaml"])["sonde"])

    yield install
    sys.modules.pop("acme_probe", None)


def test_the_manuals_plug_in_takes_a_cast(install_example):
    bench = Bench(install_example(), delay_s=0.1, loss=0.1).connect()
    found = quality.assess(bench.downcast(8.0), bench.sonde.traits, 2.0)
    assert found.bottom_do_mg_l == pytest.approx(1.0, abs=0.2)
    assert b"READ 2\r" in bench.wires["sonde"].written


def test_a_plug_in_without_an_emulator_is_valid_but_cannot_be_simulated(install_example):
    rig = install_example(leave_out="boatctl.sonde_emulators")
    check_rig(rig)
    with pytest.raises(InputError, match="acme brings no emulator"):
        Instruments(rig, Column(), Random(0))


@pytest.mark.parametrize(
    ("code", "message"), [("import absent_module", "absent_module"), ("Acme = 3", "not a subclass")]
)
def test_a_broken_plug_in_is_named(install_example, code, message):
    with pytest.raises(InputError, match=message):
        check_rig(install_example(code=code))


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_every_shipped_rig_surveys_a_pond_over_a_lossy_link(path, tmp_path):
    corners = [{"lat": 45 + north * 4e-4, "lon": -90 + east * 6e-4} for north, east in ((0, 0), (0, 1), (1, 1), (1, 0))]
    mission = {
        "lake": {"shoreline": corners},
        "launch": {"lat": 45.0001, "lon": -89.9997},
        "survey": {"planner": "strips", "strips": 1, "resolution_m": 10},
    }
    depths = "".join(f"{corner['lon']},{corner['lat']},4\n" for corner in corners)
    (tmp_path / "bed.csv").write_text("lon,lat,depth_m\n" + depths, encoding="utf-8")
    scenario = {
        "depth": "bed.csv",
        "oxygen": {"oxycline_m": 1.5},
        "faults": [{"kind": "packet_loss", "at_s": 0, "amount": 0.1}],
    }
    for name, content in (("mission", mission), ("scenario", scenario)):
        (tmp_path / f"{name}.yaml").write_text(yaml.safe_dump(content), encoding="utf-8")

    site, rig, truth = load_inputs(tmp_path / "mission.yaml", path, tmp_path / "scenario.yaml")
    summary = DryRun(site, rig, truth, report=False).run(tmp_path / "run", Operator(Orders()))
    scorecard = json.loads((tmp_path / "run/simulation.json").read_text(encoding="utf-8"))
    assert (summary.status, summary.hypoxic_area_m2 > 0) == ("complete", True)
    assert (scorecard["towed_m"], scorecard["bottom_strikes"], scorecard["sonde_stowed"]) == (0, 0, True)
    assert (scorecard.get("link_load") or 0) < 0.5
