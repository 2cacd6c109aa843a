"""What surrounds a run: the lock, recovery, what is due, and alerts."""
