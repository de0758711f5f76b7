"""Origins, tasks, workers, progress and the run folder."""
