"""The parameters that the simulated firmware has, and how it stores them."""

import struct
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Literal

from boatctl.devices.ardupilot import read_parameter_file
from boatctl.devices.ardupilot.versions import release_of
from boatctl.devices.boat import Version
from boatctl.errors import InputError
from boatctl.examples import example

Defaults = Literal["recommended", "factory", "blueboat"]

VERSIONS = {"4.5": Version(4, 5, 7), "4.6": Version(4, 6, 2), "4.7": Version(4, 7, 0)}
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
    "MAV_GCS_SYSID_HI": 0,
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
    "WP_PIVOT_ANGLE": 60.0,
    "WP_PIVOT_RATE": 60.0,
    "WP_RADIUS": 2.0,
    "WP_SPEED": 2.0,
}
_KINDS = ((_INT8, 8, 2), (_INT16, 16, 4), (_INT32, 32, 6))
"""Names, bits and MAV_PARAM_TYPE."""
_REAL32 = 9


OWNER_SETTINGS = {"FENCE_TYPE": 4, "LOIT_RADIUS": 1, "RNGFND1_MAX_CM": 10000, "WP_SPEED": 1.5}
"""What hardware/README.md suggests, beyond the parameter file."""
# From Blue Robotics' parameter repository, where these are the same for each version.
_BLUEBOAT = {
    "ARMING_CHECK": 4124,
    "BATT_CAPACITY": 0,
    "FENCE_ACTION": 5,
    "FRAME_CLASS": 2,
    "FS_ACTION": 4,
    "FS_EKF_ACTION": 0,
    "FS_GCS_ENABLE": 2,
    "FS_THR_ENABLE": 0,
    "FS_TIMEOUT": 5,
    "LOIT_RADIUS": 1,
    "RNGFND1_MAX_CM": 20000,
    "RNGFND1_ORIENT": 25,
    "RNGFND1_TYPE": 10,
    "SERVO1_FUNCTION": 74,
    "SERVO3_FUNCTION": 73,
    "WP_PIVOT_ANGLE": 45,
    "WP_PIVOT_RATE": 15,
    "WP_RADIUS": 1,
    "WP_SPEED": 1,
    **dict.fromkeys(STREAM_GROUPS.values(), 10),
    "SR0_EXTRA3": 3,
}
_BLUEBOAT_4_7 = {"FS_ACTION": 6, "RNGFND1_MAX_CM": 10000}
_NMEA_SOUNDER = {"RNGFND1_TYPE": 17, "RNGFND1_ORIENT": 25}


class ParameterStore(dict[str, float]):
    """Keyed by the version's own names. The simulator's code may read one by its name in 4.6."""

    def __init__(self, firmware: str) -> None:
        self.version = VERSIONS[firmware]
        self.release = release_of(self.version)
        factory = {**_INT8, **_INT16, **_INT32, **_FLOAT}
        if "MAV_GCS_SYSID_HI" not in self.release.added:
            del factory["MAV_GCS_SYSID_HI"]
        self._integers = {
            self.release.own(name)[0]: (bits, kind)
            for names, bits, kind in _KINDS
            for name in names
            if self.release.own(name, 1.0)[1] == 1  # what went from centimetres to metres became a float
        }
        self.store_translated(factory)

    def __missing__(self, name: str) -> float:
        own_name, scale = self.release.own(name, 1.0)
        if own_name == name:
            raise KeyError(name)
        return self[own_name] / scale

    def store(self, name: str, value: float) -> None:
        """There are no range checks, but integers are truncated and clamped."""
        if name in self._integers:
            limit = 2 ** (self._integers[name][0] - 1)
            self[name] = float(max(-limit, min(limit - 1, int(value))))
        else:
            self[name] = float(struct.unpack("f", struct.pack("f", max(-3e38, min(3e38, value))))[0])

    def store_translated(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            self.store(*self.release.own(name, value))

    def wire_type(self, name: str) -> int:
        return self._integers[name][1] if name in self._integers else _REAL32

    def watches(self, system: int) -> bool:
        """Return whether a sender counts as the ground station, for the failsafe and for its joystick."""
        first = self["SYSID_MYGCS"]
        return first <= system <= max(first, self.get("MAV_GCS_SYSID_HI", 0))


def initial_parameters(
    firmware: str, defaults: Defaults, capacity_mah: float, has_sounder: bool, overrides: Mapping[str, float]
) -> ParameterStore:
    """Return a set of defaults, with the sounder and the spare ports set up as whoever fitted them would."""
    values = ParameterStore(firmware)
    values.store_translated({f"SERIAL{n}_PROTOCOL": 28 for n in (5, 6, 7)})
    if defaults == "blueboat":
        values.store_translated({**_BLUEBOAT, **(_BLUEBOAT_4_7 if firmware == "4.7" else {})})
    elif has_sounder:
        values.store_translated(_NMEA_SOUNDER)
    if defaults == "recommended":
        values.store_translated(read_parameter_file(example(values.release.parameter_file)))
        values.store_translated({**OWNER_SETTINGS, "BATT_CAPACITY": capacity_mah})
    for name, value in ((name.upper(), value) for name, value in overrides.items()):
        if name not in values:
            near = [own] if (own := values.release.own(name)[0]) != name else get_close_matches(name, values, n=1)
            hint = "".join(f" Did you mean {match}?" for match in near)
            raise InputError(f"The simulated Rover {firmware} has no parameter {name}.{hint}")
        values.store(name, value)
    return values
