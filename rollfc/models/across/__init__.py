"""Models that learn from all series at once."""
