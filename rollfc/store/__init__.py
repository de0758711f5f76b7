"""Where the results of a run live: in memory, or in a run folder.

Start at `base.py`. Its `Store` is what every summary reads, a chunk of whole series at a time.
`memory_store.py`, `folder_store.py` and `frame_store.py` are its three kinds here.

While a run goes on, `collector.py` sorts the tasks' outcomes, and `table_maker.py` turns them into
tables. `across_results.py` holds the forecasts of models across series until then, and
`fit_problems.py` counts what went wrong. `series_table.py` is the input as a run keeps it.

A run folder is written by `folder_writer.py`, under a lock from `locks.py`. `parts.py` reads and
writes its single files. docs/run-folder.md describes the layout.

`manifest.py` is the record by which a run is told from another, and `older_formats.py` completes
those of earlier releases. It knows each model by its record (`model_record.py`), with digests from
`fingerprint.py` and `first_fingerprint.py`.
"""
