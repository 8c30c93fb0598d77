"""Settings, frame schemas, the records passed between stages, and errors."""
