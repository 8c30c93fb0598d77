"""What happened in an account: files of fills, holdings and cash."""
