"""Nakagawa's risk-based portfolios with Black-Litterman views."""
