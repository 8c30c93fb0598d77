"""Internal. The four studies: what is read, computed and written, in order."""
