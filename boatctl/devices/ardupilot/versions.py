"""What differs between the releases of ArduPilot Rover, in one table. It was read from each release's source."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from boatctl.devices.boat import Version

REPORT_ONLY, HOLD, DISARM, LOITER_OR_HOLD = 0, 2, 5, 6
RETURNS = (1, 3, 4)
"""Failsafe actions: RTL and the two kinds of SmartRTL. FS_ACTION, FENCE_ACTION and the battery's share the numbers."""


@dataclass(frozen=True)
class Release:
    """boatctl calls each parameter by its name in 4.6, and a release translates."""

    name: str
    enables_one_fence: bool = True
    """Whether DO_FENCE_ENABLE can switch on the polygon and leave the circle off."""
    station_action: int = REPORT_ONLY
    """The failsafe action after which a boat keeps station. Where there is none, it is best to take no action."""
    renamed: Mapping[str, tuple[str, float]] = field(default_factory=dict)
    """The release's own name for a parameter, and its units for one of ours."""
    stream_prefix: str = "SR0"
    """Of the parameters that hold the first link's message rates."""
    parameter_file: str = "hardware/ardurover.param"
    added: tuple[str, ...] = ()
    """Parameters of interest that 4.6 lacks."""

    def own(self, name: str, value: float = 0.0) -> tuple[str, float]:
        """Return a parameter's name and value as this release has them."""
        own_name, scale = self.renamed.get(name, (name.replace("SR0", self.stream_prefix), 1.0))
        return own_name, round(value * scale, 6)


RELEASES = {
    (4, 5): Release("4.5", enables_one_fence=False),
    (4, 6): Release("4.6"),
    (4, 7): Release(
        "4.7",
        station_action=LOITER_OR_HOLD,
        renamed={
            "SYSID_MYGCS": ("MAV_GCS_SYSID", 1.0),
            "SYSID_THISMAV": ("MAV_SYSID", 1.0),
            "SYSID_ENFORCE": ("MAV_OPTIONS", 1.0),
            "RNGFND1_MIN_CM": ("RNGFND1_MIN", 0.01),
            "RNGFND1_MAX_CM": ("RNGFND1_MAX", 0.01),
        },
        stream_prefix="MAV1",
        parameter_file="hardware/ardurover-4.7.param",
        added=("MAV_GCS_SYSID_HI",),
    ),
}


def release_of(version: Version | None) -> Release:
    """Return the nearest known release. With no version it is the oldest, of which the least is assumed."""
    wanted = (version.major, version.minor) if version else min(RELEASES)
    return RELEASES[max((key for key in RELEASES if key <= wanted), default=min(RELEASES))]


def is_known(version: Version | None) -> bool:
    return version is not None and (version.major, version.minor) in RELEASES
