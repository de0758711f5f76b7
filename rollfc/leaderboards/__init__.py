"""Ranking models over many tasks."""
