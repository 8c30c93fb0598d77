"""Brokers: one file for each, the files that they import, and a stand-in to try them on."""
