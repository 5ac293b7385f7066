"""Casts from a boat that floats across its loiter circle, held to the simulator's truth."""

import pytest

from boatctl.runner.drift import Drift
from sim.benchmarks.drift import basin_run, on_slope
from sim.benchmarks.sensors import score


def drifted(seconds, *, way_mps, reported_mps, drift=None, from_s=0):
    drift = drift or Drift()
    for now_s in range(from_s, from_s + seconds):
        drift.note(now_s, (way_mps * now_s, 0.0), reported_mps)
    return drift


@pytest.mark.parametrize(
    ("way_mps", "reported_mps", "true_mps"),
    [(0.3, 0.3, 0.3), (0.0, 0.3, 0.0), (0.3, 0.02, 0.02)],
    ids=["a current", "waves", "a wandering GPS"],
)
def test_only_a_boat_that_both_moves_and_gets_somewhere_is_drifting(way_mps, reported_mps, true_mps):
    drift = drifted(8, way_mps=way_mps, reported_mps=reported_mps)
    assert drift.speed_mps == pytest.approx(true_mps)
    assert drift.worth_waiting_out == (true_mps == 0.3)


def test_a_drift_that_ends_is_forgotten_and_one_that_goes_on_is_lived_with():
    brief, endless = (drifted(seconds, way_mps=0.3, reported_mps=0.3) for seconds in (10, 40))
    assert not endless.worth_waiting_out
    assert drifted(3, way_mps=0.3, reported_mps=0.0, drift=brief, from_s=10).speed_mps == 0
    assert drifted(3, way_mps=0.3, reported_mps=0.0, drift=endless, from_s=40).speed_mps == pytest.approx(0.3)


def up_the_bank(tmp_path, current_mps, beds_m, **keys):
    """The stations lie on the basin's north side, and the current sets north, straight up a slope of 1 in 2."""
    run = basin_run(0.5, tmp_path, current={"speed_mps": current_mps, "towards_deg": 0}, **keys)
    return score(run, [on_slope(0.5, bed_m, 105 - 15 * index) for index, bed_m in enumerate(beds_m)])


@pytest.mark.parametrize(("current_mps", "heave_m"), [(0.1, 0.25), (0.3, 0.02)])
def test_a_current_that_sets_up_a_steep_slope_puts_no_sonde_on_the_bed(tmp_path, current_mps, heave_m):
    result = up_the_bank(tmp_path, current_mps, (2.6, 5.2, 3.2), charted=True, sensors={"heave_m": heave_m})
    assert (result["casts"], result["strikes"], result["wrong"], result["doubted"]) == (3, 0, [], 0)
