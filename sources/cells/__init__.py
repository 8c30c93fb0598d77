"""Dates, numbers and the names of columns, as people write them."""
