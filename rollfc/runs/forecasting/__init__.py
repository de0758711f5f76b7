"""A forecast beyond the data as a job, and its outputs: a table, or a forecast folder."""
