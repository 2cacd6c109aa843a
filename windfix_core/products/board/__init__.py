"""The board: the newest forecast, its warnings and the project's health on one page."""
