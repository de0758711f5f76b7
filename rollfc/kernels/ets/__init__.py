"""Exponential smoothing, compiled."""
