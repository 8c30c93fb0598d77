"""Takaya and Hibiki's multi-period rules, with their market and their rivals."""
