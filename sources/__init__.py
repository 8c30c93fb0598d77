"""French, FRED and users' files, as one tidy frame."""
