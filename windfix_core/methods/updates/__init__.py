"""Updates between issues: the issued forecast, moved by the newest readings."""
