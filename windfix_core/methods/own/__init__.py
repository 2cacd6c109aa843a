"""Adapters that let the user's own models and features take part like windfix's."""
