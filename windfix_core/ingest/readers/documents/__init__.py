"""JSON and XML, restated as tables."""
