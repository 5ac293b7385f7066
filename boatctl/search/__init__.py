"""Searches for one edge on [0, 1]. A reading is True on the origin's side of the edge.

search = DQS(m=5, tolerance=1e-4)
while not search.done:
    x = search.ask()
    search.tell(x, x < theta)
"""

from boatctl.search.base import Prior, Search
from boatctl.search.bracket import DQS, Bisection
from boatctl.search.optimal import Optimal
from boatctl.search.posterior import PQS, TPQS, InformationRate, Proactive

__all__ = ["DQS", "PQS", "TPQS", "Bisection", "InformationRate", "Optimal", "Prior", "Proactive", "Search"]
