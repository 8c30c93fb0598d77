"""Grids of backtests, the workers that run them, and the notebook's way in."""
