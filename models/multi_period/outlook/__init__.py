"""What a plan leads to, when the portfolio decides again on every date that it really will."""
