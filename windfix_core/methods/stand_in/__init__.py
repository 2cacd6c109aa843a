"""Forecasts for the times that no issue covers. Tables here have the chain's column names."""
