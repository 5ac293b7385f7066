"""Planners, which choose where to go next and do nothing else."""
