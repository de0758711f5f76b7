"""Bytes to a table of cells: containers, encodings, separators, headers and workbooks."""
