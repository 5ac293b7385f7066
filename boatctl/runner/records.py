"""The journal's records at the import path that readers of journals were given. They are defined in `journal`."""

from boatctl.journal.records import *  # noqa: F403
