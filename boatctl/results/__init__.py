"""Tables, exports, figures and the report, all made from a run's journal."""

from boatctl.results.folder import write_results
from boatctl.results.summary import Summary

__all__ = ["Summary", "write_results"]
