"""Outlines, a local metric frame, depth charts and routes over water."""

from boatctl.lake.chart import DepthChart
from boatctl.lake.files.depths import read_chart
from boatctl.lake.files.oxygen import Profile, read_profile, read_surface
from boatctl.lake.frame import Frame, LatLon, Point
from boatctl.lake.lake import Lake
from boatctl.lake.router import Router

__all__ = [
    "DepthChart",
    "Frame",
    "Lake",
    "LatLon",
    "Point",
    "Profile",
    "Router",
    "read_chart",
    "read_profile",
    "read_surface",
]
