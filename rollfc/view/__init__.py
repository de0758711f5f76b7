"""A finished run as the summaries, the figures and the report read it."""
