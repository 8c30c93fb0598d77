"""One file for each type of source, with its settings; and what they share."""
