"""Faults, classed by what the survey does about them. Each message says what happened, in plain words."""

from collections.abc import Callable

from boatctl.errors import BoatctlError


class StationError(BoatctlError):
    """This station cannot be done now. Stow, try once more, then go on to the next."""


class ShallowsError(StationError):
    """Shoals bar the way to this station. That is no fault of the boat's, and trying again would not help."""


class TurnHomeError(BoatctlError):
    """The survey cannot go on, but the boat can. Stow and come home."""


class StayError(BoatctlError):
    """The boat must not be sent anywhere. Stow if possible, keep station and wait for a person."""


class StuckError(StayError):
    """The sonde cannot be brought up, or cannot be shown to be up."""


class OverriddenError(StayError):
    """A person or a failsafe has the boat. Stow, and command it no more until told to."""


class Interruption(Exception):  # noqa: N818 - an order is no error
    """An order is waiting that ends what is being done."""


class Replan(Exception):  # noqa: N818 - nor is news
    """The evidence has changed, as when a crew adds or corrects a cast. Ask the planner again, even if it was done."""


Checkpoint = Callable[[], None]
"""Raises Interruption when an order ends the present action. Called at least every few seconds."""
