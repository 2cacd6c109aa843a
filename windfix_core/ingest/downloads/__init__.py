"""Fetching replies from services and servers into the project, where the readers find them."""
