"""Users' files, read into the two tidy tables."""
