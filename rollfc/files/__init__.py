"""Turning a file, a frame or an array into a `Table` of cells. It knows nothing of series.

Start with `open_table` in `sources`, which picks a reader, and with `cell_table`, which defines the
result. `options` holds the user's options for all stages of reading.

Text is decoded by `encoding`. Then `delimited` splits it, or hands it to `aligned`, `json_records`
or `tsf`. `workbook` reads spreadsheets. For rows of text, `header` finds where the table starts,
and `grid` builds it. Both judge cells with `cells`, and `month_names` adds other languages.
`arrow_columns` simplifies the types of typed columns, and `datasets` reads folders and lazy frames.
"""
