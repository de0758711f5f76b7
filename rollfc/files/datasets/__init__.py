"""Many Parquet files, and frames that are not in memory yet."""
