"""What stands behind `trimtab.api`: its arguments, its calls, and how its results look."""
