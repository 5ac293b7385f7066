"""Writing a mission file, editing it in place, and checking it."""
