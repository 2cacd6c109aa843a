"""Members' predictions, made into one forecast."""
