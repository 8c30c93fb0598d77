"""Orders and their fills: sizes, costs and timing."""
