"""Paths through the hourly distributions, with the errors' dependence in time, place and target."""
