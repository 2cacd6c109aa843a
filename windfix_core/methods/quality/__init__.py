"""Which observations and issues to believe."""
