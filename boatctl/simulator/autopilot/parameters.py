"""The parameters that the simulated firmware has, and how it stores them."""

import struct
from collections.abc import Mapping
from difflib import get_close_matches

from boatctl.config.rig import BatteryRig
from boatctl.devices.ardupilot import read_parameter_file
from boatctl.errors import InputError
from boatctl.examples import example

NOMINAL_V = 15.0
STREAM_GROUPS = {2: "SR0_EXT_STAT", 3: "SR0_RC_CHAN", 6: "SR0_POSITION", 10: "SR0_EXTRA1", 11: "SR0_EXTRA2"}
STREAM_GROUPS |= {12: "SR0_EXTRA3"}
"""Rate parameters by REQUEST_DATA_STREAM id."""

# The firmware's own defaults, by the size that it keeps them in.
_INT8 = {
    "ARMING_REQUIRE": 1,
    "AVOID_ENABLE": 3,
    "BATT_FS_CRT_ACT": 0,
    "BATT_FS_LOW_ACT": 0,
    "BATT_LOW_TIMER": 10,
    "BATT_MONITOR": 4,
    "FENCE_ACTION": 1,
    "FENCE_ENABLE": 0,
    "FENCE_TYPE": 6,
    "FRAME_CLASS": 1,
    "FS_ACTION": 2,
    "FS_CRASH_CHECK": 0,
    "FS_EKF_ACTION": 1,
    "FS_GCS_ENABLE": 0,
    "FS_THR_ENABLE": 1,
    "LOIT_TYPE": 0,
    "OA_TYPE": 0,
    "RNGFND1_ORIENT": 0,
    "RNGFND1_TYPE": 0,
    "SYSID_ENFORCE": 0,
    **{f"SERIAL{n}_PROTOCOL": protocol for n, protocol in enumerate((2, 2, 2, 5, 5, -1, -1, -1))},
    **{f"RELAY{n}_FUNCTION": 0 for n in range(1, 7)},
}
_INT16 = {
    "RNGFND1_MAX_CM": 700,
    "RNGFND1_MIN_CM": 20,
    "SYSID_MYGCS": 255,
    "SYSID_THISMAV": 1,
    **dict.fromkeys(STREAM_GROUPS.values(), 1),
    **{f"SERVO{n}_FUNCTION": {1: 26, 3: 70}.get(n, 0) for n in range(1, 17)},  # Rudder and throttle.
    **{f"SERVO{n}_{end}": us for n in range(1, 17) for end, us in (("MIN", 1100), ("TRIM", 1500), ("MAX", 1900))},
}
_INT32 = {"ARMING_CHECK": 1, "BATT_CAPACITY": 3300, "FS_OPTIONS": 0, "GUID_OPTIONS": 0}
_FLOAT = {
    "BATT_CRT_VOLT": 0.0,
    "BATT_LOW_VOLT": 0.0,
    "FENCE_MARGIN": 2.0,
    "FENCE_RADIUS": 300.0,
    "FS_GCS_TIMEOUT": 5.0,
    "FS_TIMEOUT": 1.5,
    "LOIT_RADIUS": 2.0,
    "LOIT_SPEED_GAIN": 0.5,
    "RTL_SPEED": 0.0,
    "WP_RADIUS": 2.0,
    "WP_SPEED": 2.0,
}
_KINDS = ((_INT8, 8, 2), (_INT16, 16, 4), (_INT32, 32, 6))
"""Names, bits and MAV_PARAM_TYPE."""
_REAL32 = 9


def initial_parameters(battery: BatteryRig, has_sounder: bool, overrides: Mapping[str, float]) -> dict[str, float]:
    """The recommended file, completed for this boat as its owner would."""
    values: dict[str, float] = {**_INT8, **_INT16, **_INT32, **_FLOAT}
    fitted = {
        "BATT_CAPACITY": battery.capacity_wh / NOMINAL_V * 1000,
        "BATT_LOW_VOLT": 13.7,
        "BATT_CRT_VOLT": 13.4,
        **{f"SERIAL{n}_PROTOCOL": 28 for n in (5, 6, 7)},
        **({} if has_sounder else {"RNGFND1_TYPE": 0}),
    }
    recommended = read_parameter_file(example("hardware/ardurover.param"))
    for name, value in {**recommended, **fitted, **{name.upper(): value for name, value in overrides.items()}}.items():
        if name not in values:
            hint = "".join(f" Did you mean {match}?" for match in get_close_matches(name, values, n=1))
            raise InputError(f"The simulated autopilot has no parameter {name}.{hint}")
        values[name] = as_stored(name, value)
    return values


def as_stored(name: str, value: float) -> float:
    """There are no range checks, but integers are truncated and clamped."""
    for names, bits, _ in _KINDS:
        if name in names:
            return float(max(-(2 ** (bits - 1)), min(2 ** (bits - 1) - 1, int(value))))
    return float(struct.unpack("f", struct.pack("f", max(-3e38, min(3e38, value))))[0])


def wire_type(name: str) -> int:
    return next((kind for names, _, kind in _KINDS if name in names), _REAL32)
