"""Means and covariances of coming returns."""
