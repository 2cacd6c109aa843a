"""Gridded files, interpolated to the stations."""
