"""Builds tables that stages declare, and keeps them up to date. It knows nothing of wind.

`table` and `stage` are what a stage declares, and `graph` is what follows from that. `view` guards the
cutoff. `planner` finds what is due, `builder` computes it, and `store` keeps it.
"""
