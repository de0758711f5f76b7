"""Seasonal ARIMA, compiled."""
