"""A campaign of short missions with random faults, judged by the simulator's own state."""
