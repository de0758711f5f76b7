"""Taking from an earlier run each fit that would come out the same."""
