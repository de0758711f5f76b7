"""Forecasts beyond the end of the data."""
