"""`boatctl winch` and `boatctl cast`, with the emulators in place of the ports and virtual time."""

import csv
import re

import pytest
import yaml

from boatctl.errors import DeviceError
from tests.instruments.bench import DRUM, Bench, Column, make_rig


@pytest.fixture
def dock(boatctl, monkeypatch, tmp_path):
    """Gives the bench, and a way to run commands on it. No boat is there, nor any device that is named `unplugged`."""

    def set_up(rig=None, water=None, *, real=None, unplugged=None):
        rig = rig or make_rig()
        bench = Bench(real or rig, water or Column(bed_m=8.0))
        ports = {rig.sonde.port: bench.wires["sonde"], rig.winch.port: bench.wires["winch"]}

        def open_port(address, *_):
            if address not in ports or ports[address] is bench.wires.get(unplugged):
                raise DeviceError(f"Cannot open {address}: there is no such port.")
            return ports[address]

        monkeypatch.setattr("boatctl.runner.dockside.open_port", open_port)
        monkeypatch.setattr("boatctl.runner.dockside.RealClock", lambda: bench.clock)

        def run(*arguments, rig=rig):
            path = tmp_path / "rig.yaml"
            path.write_text(yaml.safe_dump(rig.model_dump(mode="json", exclude_none=True)), encoding="utf-8")
            return boatctl(*arguments, "--rig", path)

        return bench, run

    return set_up


def test_after_switching_on_jog_up_and_zero_with_nothing_else_plugged_in(dock):
    bench, run = dock(unplugged="sonde")
    bench.truth.line_out_m = 1.0
    bench.truth.set_fault("winch_reboot", True)
    assert "Line out: unknown" in run("winch").out
    assert "Line out: unknown" in run("winch", "jog", "--up", 0.6).out
    assert bench.truth.line_out_m == pytest.approx(0.4, abs=0.15)
    assert "Line out: unknown" in run("winch", "status").out
    assert "0.00 m (stowed)" in run("winch", "zero").out
    zero_m = bench.truth.line_out_m
    assert "Line out: 2.00 m" in run("winch", "jog", "--down", 2).out
    assert bench.truth.line_out_m == pytest.approx(zero_m + 2, abs=0.02)
    assert "0.00 m (stowed)" in run("winch", "stow").out


def test_jogging_up_into_the_cradle_is_no_error(dock):
    bench, run = dock(unplugged="sonde")
    bench.truth.line_out_m = 0.4
    bench.truth.set_fault("winch_reboot", True)
    finished = run("winch", "jog", "--up", 1)
    assert (finished.status, "in its cradle" in finished.out, "boatctl winch zero" in finished.out) == (0, True, True)
    assert bench.truth.line_out_m == 0


def test_a_jog_that_meets_a_snag_fails(dock):
    bench, run = dock()
    bench.truth.set_fault("winch_jam", True)
    finished = run("winch", "jog", "--down", 1)
    assert (finished.status, "snag" in finished.err) == (1, True)


def test_stow_after_a_restart_goes_by_the_sondes_depth(dock):
    bench, run = dock()
    bench.truth.line_out_m = 5.0
    bench.truth.set_fault("winch_reboot", True)
    assert run("winch", "stow").status == 0
    assert bench.truth.line_out_m < 0.05


def test_zero_is_refused_while_the_stowed_switch_is_open(dock):
    bench, run = dock(make_rig(winch="tic"))
    bench.truth.line_out_m = 2.0
    assert "stowed switch says otherwise" in run("winch", "zero").err


def test_calibrating_against_a_tape_makes_the_lengths_true(dock):
    def with_drum(**keys):
        rig = make_rig()
        return rig.model_copy(
            update={"winch": rig.winch.model_validate(rig.winch.model_dump() | {"drum": DRUM | keys})}
        )

    bench, run = dock(real=with_drum(core_diameter_mm=109), water=Column())
    run("winch", "jog", "--down", 10)
    assert bench.truth.line_out_m > 10.4
    factor = float(
        re.search(r"calibration: (\S+)", run("winch", "calibrate", "--measured", bench.truth.line_out_m).out)[1]
    )
    shown = run("winch", "jog", "--down", 10, rig=with_drum(calibration=factor)).out
    assert float(re.search(r"Line out: (\S+)", shown)[1]) == pytest.approx(bench.truth.line_out_m, abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("winch jog", "which way"),
        ("winch jog --up 1 --down 1", "which way"),
        ("winch jog --down -1", "above zero"),
        ("winch jog --down nan", "above zero"),
        ("winch jog --down 41", "allows 40 m"),
        ("winch zero --down 1", "goes with `boatctl winch jog`"),
        ("winch zero --line-out 50", "more cannot be out"),
        ("winch calibrate", "--measured"),
        ("winch calibrate --measured 5", "pay out a few metres"),
        ("cast --depth 0.4", "more than the clearance"),
        ("cast --clearance 0", "0.1 m or more"),
        ("cast --out .", "exists already"),
        ("cast --out absent/cast.csv", "no folder"),
    ],
)
def test_bad_arguments_move_nothing(dock, arguments, message):
    bench, run = dock()
    finished = run(*arguments.split())
    assert (finished.status, message in finished.err, bench.deepest_m) == (2, True, 0)


@pytest.mark.parametrize(("arguments", "source"), [(["--depth", 8], "as given"), ([], "by feel")])
def test_a_cast_with_its_readout_and_file(dock, tmp_path, arguments, source):
    bench, run = dock()
    finished = run("cast", *arguments, "--out", tmp_path / "cast.csv")
    assert finished.status == 0
    assert re.search(rf"The water is (8\.0\d|7\.99) m deep, {source}", finished.out)
    assert float(re.search(r"Bottom oxygen: (\S+)", finished.out)[1]) == pytest.approx(1.0, abs=0.2)
    with (tmp_path / "cast.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    assert len(rows) == len(re.findall(r"\d  (lowering|bottom|raising) ", finished.out))
    assert bench.truth.line_out_m < 0.02
    assert bench.deepest_m < (7.52 if arguments else 8.6)


def test_a_cast_says_why_the_boat_gave_no_depth_and_will_not_guess(dock):
    bench, run = dock(make_rig("yosemitech_y504"))
    finished = run("cast")
    assert "Cannot open tcp:127.0.0.1:5760" in finished.out
    assert (finished.status, "Give --depth" in finished.err, bench.deepest_m) == (2, True, 0)


@pytest.mark.parametrize("trouble", ["sonde_zeros", "ctrl-c"])
def test_a_cast_that_goes_wrong_stows_the_sonde_and_gives_no_value(dock, trouble):
    bench, run = dock()

    def go_wrong():
        if bench.truth.line_out_m > 2:
            bench.clock.cancel(task)
            if trouble == "ctrl-c":
                raise KeyboardInterrupt
            bench.truth.set_fault(trouble, True)

    task = bench.clock.every(1.0, go_wrong)
    finished = run("cast", "--depth", 8)
    assert (finished.status, "Bottom oxygen" in finished.out) == (1, False)
    assert bench.truth.line_out_m < 0.02
