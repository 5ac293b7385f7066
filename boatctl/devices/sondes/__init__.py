"""Sonde drivers, one module for each maker's protocol."""
