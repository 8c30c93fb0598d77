"""Orders, fills and the book."""
