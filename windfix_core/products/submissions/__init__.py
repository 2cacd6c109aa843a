"""What a wind farm sends to the grid: when, which points, in which layout, and the record of it."""
