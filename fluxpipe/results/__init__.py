"""Result tables, their sums and manifest, and the Parquet store."""
