"""What a person does with a live book: recording what really happened."""
