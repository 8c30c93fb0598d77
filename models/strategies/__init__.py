"""Target weights from a forecast, within limits."""
