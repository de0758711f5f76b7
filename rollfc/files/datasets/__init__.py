"""Data that is more than one file: folders, globs, and frames that are not in memory yet.

Start with `file_lists`, which lists the files that a name stands for. It asks `table_formats`
whether they belong to a Delta Lake, Iceberg or Hudi table and may be out of date. `parquet_files`
then reads Parquet files as one table, whole or a row group at a time. Files of other kinds are read
one by one, and `joined_tables` stacks them. `lazy_frames` computes the frames of other libraries,
into memory or into Parquet files.
"""
