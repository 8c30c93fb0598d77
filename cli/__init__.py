"""The commands of `trimtab`: arguments in; tables, progress bars and exit codes out."""
