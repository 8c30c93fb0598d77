-- Each broker's statement that was recorded of a live book.
CREATE TABLE _store.statements (
    portfolio VARCHAR NOT NULL,
    statement_id INTEGER NOT NULL,
    origin VARCHAR NOT NULL,
    recorded_at TIMESTAMP NOT NULL
);
