"""What every strategy works with: the problem, its limits, and the solvers."""
