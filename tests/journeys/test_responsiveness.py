"""On a busy computer: one thread for linear algebra, signs of life, and a prompt answer to a signal."""

import os
import signal
import subprocess
import sys
import threading

import pytest

from boatctl.cli import _signals
from boatctl.simulator.ideal import IdealRig
from sim.benchmarks.campaign.cases import write_pond

THREADS = "import threadpoolctl; print({pool['num_threads'] for pool in threadpoolctl.threadpool_info()})"


@pytest.mark.parametrize("imports", ["boatctl.mapping.zone", "numpy, scipy.linalg, boatctl.mapping.zone"])
def test_c10_blas_gets_one_thread_whatever_was_imported_first(imports):
    bare = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    assert subprocess.check_output([sys.executable, "-c", f"import {imports}; {THREADS}"], env=bare).strip() == b"{1}"


def test_slow_work_says_what_it_is(monkeypatch, capfd):
    monkeypatch.setattr(_signals, "_QUIET_S", 0.01)
    monkeypatch.setattr(_signals, "_REMINDER_S", 0.01)
    texts, asked_again = iter(["mapping"]), threading.Event()
    with _signals.working(lambda: next(texts, None) or asked_again.set()):
        assert asked_again.wait(30)
    assert capfd.readouterr().err.startswith("Working: mapping (")


def test_c10_a_signal_during_the_forecast_ends_the_run_before_it_arms(tmp_path, boatctl, monkeypatch):
    casts, cast = [], IdealRig.cast

    def signal_at_the_first_cast(*arguments):
        casts.append(signal.raise_signal(signal.SIGTERM))
        return cast(*arguments)

    monkeypatch.setattr(IdealRig, "cast", signal_at_the_first_cast)
    done = boatctl("run", write_pond(tmp_path), "--sim", "--out", tmp_path / "run")
    assert (done.status, len(casts)) == (3, 1)
    assert "Stopped before arming" in done.out
