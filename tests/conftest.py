import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from boatctl.cli.main import main
from boatctl.garbage import collect_garbage_seldom

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_configure():
    collect_garbage_seldom()
    # Containers often set this, and then every process that a test starts would compile boatctl anew.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.hookimpl(wrapper=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, since the tests of processes and pages spend much of their time waiting."""
    return (yield) + ("PYTEST_XDIST_AUTO_NUM_WORKERS" not in os.environ)


def pytest_runtest_setup(item):
    if item.get_closest_marker("realdata") and not SHARED.is_dir():
        pytest.skip("the real data in ../shared is absent")


@pytest.fixture(autouse=True)
def _figures_only_where_looked_at(request, monkeypatch):
    """They take most of a short run, so reports lack figures and thresholds unless marked `figures`."""
    if not request.node.get_closest_marker("figures"):
        monkeypatch.setattr("boatctl.results.figures.as_svg", lambda name, draw: "<svg></svg>")
        monkeypatch.setattr("boatctl.results.monitoring.extents", lambda results: [])


@pytest.fixture(autouse=True)
def _no_waiting_for_the_disk(monkeypatch):
    """No test cuts the power. The processes that tests start and kill still sync their journals."""
    monkeypatch.setattr(os, "fsync", os.fstat)


@pytest.fixture(scope="session")
def shared():
    """The folder of real data. Mark the test `realdata`."""
    return SHARED


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def boatctl(capsys):
    """Runs a command in this process: `boatctl("check", path).status`."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return run
