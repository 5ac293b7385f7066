"""The adaptive planner against other ways to map a zone, on real beds under simulated oxygen."""
