"""The battery's charge, against the simulator's truth and against published voltages."""

import math
from dataclasses import replace

import pytest

from boatctl.config.rig import BatteryRig
from boatctl.journal.state import RunState
from boatctl.runner.battery import FuelGauge, Pack, StartingCharge, charge_by_voltage, possible_packs
from sim.benchmarks.campaign.cases import pond_run
from sim.benchmarks.failsafes import Dock, left_alone
from tests.runner.test_guard import healthy


def run_with(battery, **scenario):
    run = pond_run(**scenario)
    return replace(run, rig=run.rig.model_copy(update={"battery": BatteryRig(**battery)}))


def battery_check(run, answer=None):
    dock, asked = Dock(run), []
    dock.preflight.connect()
    checks = dock.preflight.checks(None, lambda question: asked.append(question) or answer)
    return next(check for check in checks if check.name == "Battery"), dock.preflight.charge.fraction, asked


@pytest.mark.parametrize(
    ("chemistry", "volts", "fraction"),
    [("li-ion", 16.8, 1), ("li-ion", 12.0, 0), ("lipo", 15.36, 0.5), ("lead-acid", 12.1, 0.5), ("lifepo4", 13.6, 1)],
)
def test_well_known_resting_voltages(chemistry, volts, fraction):
    battery = BatteryRig(capacity_wh=500, chemistry=chemistry, cells=6 if chemistry == "lead-acid" else 4)
    charge = charge_by_voltage(battery, possible_packs(battery, volts), volts, 0.0)
    assert charge.least <= fraction <= charge.most
    assert charge.likely == pytest.approx(fraction, abs=0.05)


@pytest.mark.parametrize(
    ("chemistry", "measured"),
    [
        pytest.param("li-ion", {0.045: 3.146, 0.151: 3.422, 0.292: 3.574, 0.457: 3.702, 0.834: 4.064}, id="P42A"),
        pytest.param("li-ion", {0.085: 3.318, 0.136: 3.419, 0.292: 3.583, 0.452: 3.694, 0.839: 4.066}, id="40T"),
        pytest.param("lifepo4", {0.027: 2.930, 0.053: 3.087, 0.089: 3.194, 0.297: 3.277, 0.983: 3.351}, id="M1B"),
    ],
)
def test_measured_cells_lie_within_the_range_that_their_voltage_gives(chemistry, measured):
    """From Sunil, Pattipati and Balasingam (2025), as tabled in github.com/soorajsunil/Piecewise-Battery-OCV."""
    battery = BatteryRig(capacity_wh=500, chemistry=chemistry, cells=4)
    for fraction, cell_v in measured.items():
        charge = charge_by_voltage(battery, [Pack(chemistry, 4)], 4 * cell_v, 0.0)
        assert charge.least - 0.01 <= fraction <= charge.most + 0.02


@pytest.mark.parametrize("fraction", [0.01, 0.1])
def test_a_flat_battery_that_reports_100_percent_fails(fraction):
    check, believed, asked = battery_check(pond_run(battery_fraction=fraction))
    assert (check.verdict, asked, believed) == ("fail", [], pytest.approx(fraction, abs=0.04))


def test_a_battery_at_40_percent_turns_home_with_its_reserve(tmp_path):
    run = run_with({"capacity_wh": 55, "chemistry": "li-ion", "cells": 4}, battery_fraction=0.4)
    status, _, world = left_alone(run, tmp_path)
    assert (status, math.dist(world.scorecard.position, run.site.home) < 10) == ("stopped", True)
    assert RunState.load(tmp_path).distance_m > 20
    assert world.scorecard.battery_fraction > 0.15


@pytest.mark.parametrize(
    ("battery", "scenario", "answer", "verdict", "believed"),
    [
        pytest.param({}, {"battery_fraction": 0.1}, None, "fail", 0, id="a flat li-ion, or a full LiFePO4"),
        pytest.param({"chemistry": "lifepo4"}, {"battery_fraction": 0.6}, 0.6, "pass", 0.6, id="a flat curve"),
        pytest.param({}, {"parameters": {"BATT_MONITOR": 0}}, None, "fail", 0, id="no monitor and no answer"),
        pytest.param({}, {"parameters": {"BATT_MONITOR": 0}}, 0.9, "warn", 0.9, id="no monitor"),
    ],
)
def test_a_person_is_asked_when_the_voltage_cannot_tell(battery, scenario, answer, verdict, believed):
    check, fraction, asked = battery_check(run_with({"capacity_wh": 600, **battery}, **scenario), answer)
    assert (check.verdict, len(asked), fraction) == (verdict, 1, pytest.approx(believed, abs=0.04))


def test_the_voltage_overrules_a_hopeful_answer():
    dock = Dock(pond_run(battery_fraction=0.1))
    dock.preflight.said_charge = 1.0
    dock.preflight.connect()
    assert next(check for check in dock.preflight.checks(None) if check.name == "Battery").verdict == "fail"


def test_a_capacity_that_is_not_the_rigs_is_pointed_out_and_its_percentage_ignored():
    dock = Dock(pond_run(parameters={"BATT_CAPACITY": 3300}))
    dock.preflight.connect()
    check = next(check for check in dock.preflight.checks(None) if check.name == "Battery")
    assert (check.verdict, "3300 mAh" in check.finding) == ("warn", True)
    gauge = FuelGauge(pond_run().rig.battery)
    gauge.start(dock.preflight.charge)
    gauge.count(40, replace(healthy(), battery_v=16.7, battery_used_wh=40, battery_fraction=0.19), 0, 15)
    assert gauge.energy_wh == pytest.approx(2128 - 40, rel=0.02)


def test_a_battery_smaller_than_the_rig_says_is_found_out_and_a_dip_is_not_believed():
    gauge = FuelGauge(BatteryRig(capacity_wh=2128))
    gauge.start(StartingCharge(1.0, (Pack("li-ion", 4),)))

    def observe(seconds, volts, spent_wh=0.0):
        for now_s in seconds:
            gauge.count(spent_wh / len(seconds), replace(healthy(), battery_v=volts, battery_a=1.0), now_s, 15)

    observe(range(20), 16.8)
    observe(range(20, 23), 13.0)
    observe(range(23, 40), 16.8)
    assert gauge.energy_wh == 2128
    for step in range(1, 7):  # down to 40 % of two packs, which hold 532 Wh
        observe(range(20 + 20 * step, 40 + 20 * step), 16.8 - 0.35 * step, spent_wh=53.2)
    assert 150 < gauge.energy_wh < 400


def test_in_mid_lake_the_earlier_count_stands_and_nobody_is_asked():
    dock = Dock(run_with({"capacity_wh": 600, "chemistry": "lifepo4"}, battery_fraction=0.6), start=(40.0, 20.0))
    dock.preflight.counted_charge = 0.55
    dock.preflight.connect()
    checks = dock.preflight.checks(None, lambda question: pytest.fail(question), resuming=True)
    assert "55% charged, by the run's own count" in next(c.finding for c in checks if c.name == "Battery")
