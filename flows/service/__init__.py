"""Prefect's server, the schedule, and the status that a monitor reads."""
