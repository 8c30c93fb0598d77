"""The four papers' studies, a folder each.

In each, `run` gives the order of work, `experiment` the arithmetic, and `page` the write-up.
"""
