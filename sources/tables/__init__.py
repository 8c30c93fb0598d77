"""From a grid of cells to validated series of prices, returns or yields."""
