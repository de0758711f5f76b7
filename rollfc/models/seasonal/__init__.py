"""Families for long seasons, and for several at once."""
