"""Decision rules optimised on simulated paths."""
