"""The model of `trimtab.toml`. Keys are public; these classes are internal."""
