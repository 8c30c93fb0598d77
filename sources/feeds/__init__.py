"""Where series come from: publishers, files and a notebook's frame."""
