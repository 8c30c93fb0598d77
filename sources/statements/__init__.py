"""What happened in an account: brokers' statements, and files of fills, holdings and cash.

`reading` is the way in. A layout's reader names the fields of its `rows`, and says what each row
is; `movements` and `reorganisations` make entries of them, and a `draft` gathers the statement.
"""
