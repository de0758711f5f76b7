"""Learning from a run's own earlier errors: which model to use, and how wide its intervals are."""
