"""A controller that dies with the sonde down: on a BlueBoat's UDP bridges, under systemd, and on Windows."""

import configparser
import os
import signal
import sys

import pytest

from boatctl.cli import _signals
from boatctl.examples import example
from sim.benchmarks.kills import SAFE, Rehearsal


@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
def test_over_udp_bridges_stow_raises_the_sonde_of_a_killed_run_and_moves_nothing_else(tmp_path, boatctl):
    stage = Rehearsal(tmp_path)
    with stage.simulator("--speedup", 60, "--rig", example("hardware/blueboat.yaml")):
        assert stage.rig.read_text(encoding="utf-8").count("udp://127.0.0.1") == 2
        with stage.controller() as controller:
            assert stage.wait(controller, lambda: (stage.status()["line_out_m"] or 0) > 1)
            controller.send_signal(signal.SIGKILL)
        legs = stage.records("leg")
        stowed, again = boatctl("stow", stage.out), boatctl("stow", stage.out)
    assert (stowed.status, "The sonde is stowed" in stowed.out, stage.records("leg")) == (0, True, legs)
    assert (again.status, "nothing was moved" in again.out) == (0, True)
    assert stage.safety() == SAFE


def test_the_systemd_unit_stows_after_a_crash_and_never_arms_by_itself():
    unit = configparser.ConfigParser(interpolation=None)
    unit.read(example("hardware/boatctl@.service"))
    service = unit["Service"]
    assert "boatctl stow" in service["ExecStopPost"]
    assert ("--yes" in service["ExecStart"], service["KillMode"]) == (False, "mixed")


def test_closing_a_windows_terminal_hands_the_run_to_stow(tmp_path, monkeypatch):
    class Kernel32:
        handlers = []  # noqa: RUF012

        def SetConsoleCtrlHandler(self, handler, add):  # noqa: N802
            (self.handlers.append if add else self.handlers.remove)(handler)

    started, stops = [], []
    monkeypatch.setattr(_signals, "_CLOSING_S", 0)
    monkeypatch.setattr("subprocess.Popen", lambda command, **keys: started.append((command, keys["creationflags"])))
    with _signals.stow_if_closed(tmp_path, lambda: stops.append(True), Kernel32()):
        (handler,) = Kernel32.handlers
        assert (handler(0), started) == (0, [])  # Ctrl-C is left to Python
        assert handler(2) == 1
    assert started == [([sys.executable, "-m", "boatctl", "stow", str(tmp_path.resolve())], 0x0100_0008)]
    assert (stops, Kernel32.handlers) == ([True], [])
