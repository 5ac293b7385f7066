import pytest

from boatctl.config.load import load_scenario
from boatctl.mapping.zone import map_zone
from boatctl.planning.select import make_planner
from boatctl.readers.site import load_site
from boatctl.simulator.ideal import IdealRig, ideal_survey
from boatctl.simulator.truth import simulated_lake

pytestmark = pytest.mark.realdata


def surveys(folder, *settings):
    """Days and zone error for each."""
    site = load_site(folder / "mission.yaml")
    lake = simulated_lake(site, load_scenario(folder / "scenario.yaml"), 0)
    for changes in settings:
        survey = site.mission.survey.model_copy(update=changes)
        changed = site.with_mission(site.mission.model_copy(update={"survey": survey}))
        done = ideal_survey(changed, make_planner(changed), lake, IdealRig(flip_probability=survey.error_probability))
        yield done.survey_s / 86400, lake.zone_error(map_zone(changed, done.evidence(), done.coverage, []).zone, 0.5, 2)


def test_lake_erie_takes_the_papers_days_and_the_optimal_search_takes_fewer(shared):
    noisy = {"error_probability": 0.1}
    days, errors = zip(
        *surveys(
            shared / "lakes/erie_central",
            {},
            {"search": "tpqs", "m": 6.4, **noisy},
            {"search": "optimal"},
            {"search": "optimal", **noisy},
        ),
        strict=True,
    )
    assert days[:2] == pytest.approx((1.44, 1.83), rel=0.1)
    assert days[2] < 1.44
    assert days[3] < 1.72
    assert max(errors) <= 0.08


def test_sparkling_is_mapped_with_no_chart_and_no_spine(shared):
    ((_, error),) = surveys(shared / "lakes/sparkling", {})
    assert error <= 0.08
