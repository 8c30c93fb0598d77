"""Pure numerics: no I/O, clock, Prefect or DuckDB."""
