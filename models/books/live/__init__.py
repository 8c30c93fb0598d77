"""A live book, which moves only by market prices and by what is recorded."""
