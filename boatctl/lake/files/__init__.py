"""Outlines, depth charts and oxygen data from the files that people have."""
