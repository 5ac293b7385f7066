"""A reading of the stowed sonde in air, which before and after a survey shows how far the oxygen sensor drifted."""

from statistics import fmean
from typing import Literal

from boatctl.devices.clock import Clock
from boatctl.devices.sonde import Reading, Sonde
from boatctl.errors import DeviceError
from boatctl.journal import records
from boatctl.runner.recorder import Recorder
from boatctl.saturation import air_pressure_atm, saturation_mg_l

_READINGS = 4
_STEADY_MG_L = 0.1
_LAGS_TO_SETTLE = 6


def check_in_air(sonde: Sonde, recorder: Recorder, clock: Clock, when: Literal["before", "after"]) -> None:
    """Journals nothing unless the sensor is in air and steady: no figure is better than a false drift."""
    run_state, traits = recorder.run_state, sonde.traits
    rig = run_state.rig.sonde
    if not rig.stowed_in_air or run_state.sonde_down:
        return
    clock.sleep(max(run_state.stowed_s + _LAGS_TO_SETTLE * traits.lag_s - recorder.t_s, 0.0))
    readings: list[Reading] = []
    try:
        for _ in range(_READINGS):
            readings.append(sonde.read())
            clock.sleep(traits.period_s)
    except DeviceError:
        return
    do_mg_l = [one.do_mg_l for one in readings if one.do_mg_l is not None and one.problem is None]
    temp_c = readings[-1].temp_c
    if len(do_mg_l) < _READINGS or temp_c is None or not 0 <= temp_c <= 40:
        return
    if max(do_mg_l) - min(do_mg_l) > _STEADY_MG_L + 4 * traits.noise_mg_l:
        return
    mean_mg_l = fmean(do_mg_l)
    percent = 100 * mean_mg_l / saturation_mg_l(temp_c, rig.salinity_psu, air_pressure_atm(rig.altitude_m))
    values = {"saturation_pct": round(percent, 1), "do_mg_l": round(mean_mg_l, 2), "temp_c": round(temp_c, 2)}
    recorder.write(records.AirCheck.model_validate({"t_s": recorder.t_s, "when": when, **values}))
