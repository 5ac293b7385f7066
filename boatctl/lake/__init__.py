"""A lake in metres: its local frame, its water, its depth chart, and routes over it."""

from boatctl.blas import limit_blas_threads
from boatctl.lake.chart import DepthChart
from boatctl.lake.frame import Array, Frame, LatLon, Point
from boatctl.lake.geometry import polygons
from boatctl.lake.lake import Lake
from boatctl.lake.router import Router
from boatctl.lake.site import Site

__all__ = ["Array", "DepthChart", "Frame", "Lake", "LatLon", "Point", "Router", "Site", "polygons"]

# All the linear algebra is in this package or above it, whichever program has imported it.
limit_blas_threads()
