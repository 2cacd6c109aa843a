"""Scenarios of a stored forecast, and what they say about periods and work windows."""
