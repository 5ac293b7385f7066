"""Mission controller for an autonomous boat that maps a lake's hypoxic zone."""

__version__ = "0.1.0"
