"""The planners against each other and against other ways to map a zone, on real beds under simulated oxygen."""
