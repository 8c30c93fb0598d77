"""Pages that are made from the published warehouse, and saved in the workspace."""
