"""Arguments in; tables, progress bars and exit codes out."""
