"""The survey loop, the cast, the guard, preflight and the journal."""
