-- Records gain the kinds `income`, `shares` and `check`. `fill_id` is the broker's id of any record.
ALTER TABLE _store.records ADD COLUMN layout VARCHAR DEFAULT '';
ALTER TABLE _store.records ADD COLUMN category VARCHAR;
ALTER TABLE _store.records ADD COLUMN currency VARCHAR;
ALTER TABLE _store.records ADD COLUMN fee_currency VARCHAR;
ALTER TABLE _store.records ADD COLUMN fee_rate DOUBLE;
ALTER TABLE _store.records ADD COLUMN description VARCHAR;
ALTER TABLE _store.records ADD COLUMN ratio DOUBLE;
ALTER TABLE _store.records ADD COLUMN old_asset VARCHAR;
ALTER TABLE _store.records ADD COLUMN old_quantity DOUBLE;

-- Each broker's statement that stands for a live book.
CREATE TABLE _store.statements (
    portfolio VARCHAR NOT NULL,
    statement_id INTEGER NOT NULL,
    -- It is known again by its rows, or by the bytes of its file.
    digest VARCHAR NOT NULL,
    file_digest VARCHAR,
    origin VARCHAR NOT NULL,
    layout VARCHAR NOT NULL,
    account VARCHAR,
    recorded_at TIMESTAMP NOT NULL
);

-- The statements that list each record, which stands while any does. 0 is a typed file.
CREATE TABLE _store.listings (statement_id INTEGER NOT NULL, record_id INTEGER NOT NULL);
INSERT INTO _store.listings
SELECT DISTINCT 0, record_id FROM _store.records WHERE NOT undone AND NOT reversal;

-- The part of a live day's cash that is in another currency.
CREATE TABLE _store.foreign_cash (
    portfolio VARCHAR NOT NULL,
    date DATE NOT NULL,
    currency VARCHAR NOT NULL,
    amount DOUBLE NOT NULL,
    value DOUBLE NOT NULL
);

CREATE TABLE _store.gains (
    portfolio VARCHAR NOT NULL,
    date DATE NOT NULL,
    kind VARCHAR NOT NULL,
    asset VARCHAR,
    amount DOUBLE NOT NULL,
    contribution DOUBLE NOT NULL
);

-- Why a live book was in doubt after the latest recording. A later decision has settled it.
CREATE TABLE _store.gaps (
    portfolio VARCHAR NOT NULL,
    found_at TIMESTAMP NOT NULL,
    reason VARCHAR NOT NULL
);
