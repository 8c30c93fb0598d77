"""A live book and its broker: syncing the account, and approving, sending and halting orders."""
