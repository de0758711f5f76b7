"""Families for intermittent demand."""
