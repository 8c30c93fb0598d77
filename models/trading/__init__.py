"""Internal. Orders, fills and the book."""
