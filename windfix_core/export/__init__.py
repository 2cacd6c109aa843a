"""Corrected forecasts as files for other programs."""
