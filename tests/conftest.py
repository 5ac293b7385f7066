from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from boatctl.cli.main import main

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("realdata") and not SHARED.is_dir():
        pytest.skip("the real data in ../shared is absent")


@pytest.fixture(autouse=True)
def _figures_only_where_looked_at(request, monkeypatch):
    """They take most of a short run, so reports lack figures and thresholds unless marked `figures`."""
    if not request.node.get_closest_marker("figures"):
        monkeypatch.setattr("boatctl.results.figures.as_svg", lambda name, draw: "<svg></svg>")
        monkeypatch.setattr("boatctl.results.monitoring.extents", lambda results: [])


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
