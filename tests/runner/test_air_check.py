"""The reading in air, against a sonde whose readings are scripted."""

import pytest

from boatctl.devices.clock import VirtualClock
from boatctl.devices.sonde import Reading, SondeTraits
from boatctl.journal import records
from boatctl.journal.file import MemoryJournal
from boatctl.journal.state import RunState
from boatctl.runner.air_check import check_in_air
from boatctl.runner.recorder import Recorder
from tests.results.runs import Run


class Scripted:
    traits = SondeTraits(has_depth=True, lag_s=5, noise_mg_l=0.01, period_s=1)

    def __init__(self, *do_mg_l):
        self._readings = (Reading(value, temp_c=20.0) for value in do_mg_l)

    def read(self):
        return next(self._readings)


def checked(tmp_path, sonde, *earlier, **keys):
    run_state, clock = RunState.load(Run(tmp_path).folder), VirtualClock()
    run_state.rig = run_state.rig.model_copy(update={"sonde": run_state.rig.sonde.model_copy(update=keys)})
    recorder = Recorder(MemoryJournal(), run_state, clock)
    for kind in earlier:
        recorder.write(kind(t_s=0))
    check_in_air(sonde, recorder, clock, "after")
    return run_state.air_checks


def test_it_waits_out_the_lag_and_goes_by_the_table_of_saturation(tmp_path):
    # Air-saturated water holds 9.09 mg/L at 20 °C and sea level.
    (check,) = checked(tmp_path, Scripted(*[0.95 * 9.09] * 4), records.Lowering, records.Stowed, stowed_in_air=True)
    assert check.saturation_pct == pytest.approx(95, abs=0.1)
    assert check.t_s >= 30


@pytest.mark.parametrize(
    ("do_mg_l", "earlier", "in_air"),
    [
        ((9, 9, 9, 9), (), False),
        ((9, 9, 9, 9), (records.Lowering,), True),
        ((7, 8, 8.5, 8.8), (), True),
        ((9, None, 9, 9), (), True),
    ],
    ids=["wet", "down", "unsettled", "failed"],
)
def test_no_drift_is_made_up(tmp_path, do_mg_l, earlier, in_air):
    assert checked(tmp_path, Scripted(*do_mg_l), *earlier, stowed_in_air=in_air) == []
