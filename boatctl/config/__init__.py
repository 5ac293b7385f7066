"""The files that people write: mission, rig and scenario."""
