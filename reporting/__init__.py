"""HTML and charts, from the records that it is handed."""
