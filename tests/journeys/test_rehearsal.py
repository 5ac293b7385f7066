"""Real processes, sockets and signals: `run --rig` against `boatctl sim`."""

import json
import os
import signal

import pytest

from sim.benchmarks.kills import SAFE, Rehearsal

pytestmark = pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")


def test_a_run_survives_ctrl_c_sigterm_a_double_ctrl_c_and_kill_9(tmp_path, boatctl):
    stage = Rehearsal(tmp_path)

    def interrupt(phase, number, twice=False, meanwhile=lambda: None):
        since_s = stage.status()["t_s"]
        with stage.controller() as controller:
            assert stage.wait(controller, lambda: stage.status()["t_s"] > since_s)
            meanwhile()
            down = phase != "transit"
            assert stage.wait(
                controller, lambda: (now := stage.status())["phase"] == phase and (now["line_out_m"] or 0) >= down
            )
            controller.send_signal(number)
            if twice:
                next(line for line in controller.stdout if "Stopping" in line)
                controller.send_signal(number)
            output = controller.stdout.read()
        assert "Traceback" not in output
        return controller.wait(), output

    def second_driver_is_refused():
        second = boatctl("resume", stage.out, "--yes")
        assert (second.status, "Another boatctl" in second.err) == (2, True)

    with stage.simulator("--speedup", 60):
        status, output = interrupt("lowering", signal.SIGINT, meanwhile=second_driver_is_refused)
        assert (status, stage.status()["line_out_m"], "boatctl resume" in output) == (3, 0, True)
        assert json.loads((stage.out / "summary.json").read_text(encoding="utf-8"))["status"] == "stopped"

        status, output = interrupt("bottom", signal.SIGINT, twice=True)
        assert (status, "STILL BE DOWN" in output) == (1, True)

        assert interrupt("transit", signal.SIGTERM)[0] == 3

        interrupt("raising", signal.SIGKILL)
        finished = stage.records("cast")
        with (stage.out / "journal.jsonl").open("ab") as journal:
            journal.write(b'{"t_s":9999,"type":"sta')
        with stage.controller() as controller:
            output = controller.communicate()[0]
        assert controller.returncode == 0, output

    casts = stage.records("cast")
    assert finished
    assert casts[: len(finished)] == finished
    assert len({tuple(cast["station"].values()) for cast in casts}) == len(casts)
    assert stage.safety() == SAFE
    assert json.loads((stage.out / "summary.json").read_text(encoding="utf-8"))["simulated"] is True


def test_nothing_is_armed_or_changed_without_a_yes(tmp_path, boatctl):
    stage = Rehearsal(tmp_path)
    scenario = tmp_path / "scenario.yaml"
    scenario.write_text("parameters: {BATT_FS_LOW_ACT: 2}", encoding="utf-8")
    with stage.simulator("--speedup", 100, "--scenario", scenario):
        for _ in range(2):
            check = boatctl("preflight", stage.mission, "--rig", stage.rig, "--fix")
            assert (check.status, "Store BATT_FS_LOW_ACT = 0 on the autopilot?" in check.out) == (0, True)
        run = boatctl("run", stage.mission, "--rig", stage.rig, "--out", stage.out)
    assert (run.status, "Stopped before arming" in run.out, stage.records("launched")) == (3, True, [])
    gone = boatctl("run", stage.mission, "--rig", stage.rig, "--out", tmp_path / "second")
    assert (gone.status, "Is `boatctl sim` running?" in gone.err, (tmp_path / "second").exists()) == (1, True, False)
