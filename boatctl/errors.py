"""Errors, split by what the caller can do about them. Each message is written for the user."""


class BoatctlError(Exception):
    """Root of every error that is shown without a traceback."""

    exit_status = 1


class InputError(BoatctlError):
    """A file or an argument is wrong. Nothing has moved; correct it and try again."""

    exit_status = 2


class NoRouteError(BoatctlError):
    """No way over water joins two points."""


class DeviceError(BoatctlError):
    """A device is unreachable, silent or unintelligible, or it refused. Trying again may work."""


class RefusedError(BoatctlError):
    """The guard would not pass a command. Nothing was sent."""


class JournalError(BoatctlError):
    """The journal cannot be written, so nothing new may be started."""
