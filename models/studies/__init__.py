"""Internal. The arithmetic of the four studies."""
