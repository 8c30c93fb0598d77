"""Value at risk and the verdict on a set of weights."""
