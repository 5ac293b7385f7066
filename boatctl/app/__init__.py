"""Whole jobs, put together from the layers below for the command line and the console."""
