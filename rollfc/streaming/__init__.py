"""Input that is larger than memory: surveyed, regrouped by series, and run a slice at a time."""
