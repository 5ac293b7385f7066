"""A lake, a hull, an autopilot and instruments, behind the same byte streams as the real ones."""
