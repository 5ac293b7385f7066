import pytest

from tests.results.runs import FixedPlanner, Run


@pytest.fixture
def planner(monkeypatch):
    """The planner of every journal read in the test. Set its `result` to change the answer."""
    fixed = FixedPlanner()
    monkeypatch.setattr("boatctl.runner.history.make_planner", lambda *_, **__: fixed)
    return fixed


@pytest.fixture
def run(tmp_path, planner):
    """A journal that has only its start record."""
    return Run(tmp_path / "run")
