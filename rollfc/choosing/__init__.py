"""Learning from a run's earlier errors: which models to use, and how wide their intervals are."""
