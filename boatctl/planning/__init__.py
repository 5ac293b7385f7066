"""Planners, which choose stations, and forecasts of what they will cost."""
