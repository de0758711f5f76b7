"""The pairwise tournament."""
