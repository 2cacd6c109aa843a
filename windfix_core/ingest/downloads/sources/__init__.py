"""A file for each service, and one for a server of the user's own."""
