import pytest

from tests.results.runs import FixedMap, Run


@pytest.fixture
def fixed_map(monkeypatch):
    """The map of every journal read in the test. Set its `result` to change the answer."""
    fixed = FixedMap()
    monkeypatch.setattr("boatctl.mapping.zone.SurveyMap.estimate", property(lambda _: fixed.result))
    return fixed


@pytest.fixture
def run(tmp_path, fixed_map):
    """A journal that has only its start record."""
    return Run(tmp_path / "run")
