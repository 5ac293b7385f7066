"""Winch drivers, one module for each motor controller."""
