"""One reader for each broker's layout. `reading.READERS` lists them."""
