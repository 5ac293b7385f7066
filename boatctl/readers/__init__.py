"""The files that people bring, as they really save them: tables, outlines, depth charts and oxygen data."""
