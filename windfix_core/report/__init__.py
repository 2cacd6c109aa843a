"""The verification report: one HTML page that needs nothing else."""
