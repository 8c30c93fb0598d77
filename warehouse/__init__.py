"""The DuckDB warehouse: all SQL, locking and publishing."""
