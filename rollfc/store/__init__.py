"""Where results live: memory, or a run folder with its manifest."""
