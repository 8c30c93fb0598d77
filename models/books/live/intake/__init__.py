"""From a statement to new records: what is stored already, and which orders they fill."""
