"""The survey loop, the cast, the guard and preflight."""
