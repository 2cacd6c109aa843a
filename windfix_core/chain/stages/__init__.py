"""The stages. Each one reads through its view, calls a method, and returns the result."""
