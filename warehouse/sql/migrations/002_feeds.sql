-- What the source marks the series as: a code, or a sign that several currencies share.
ALTER TABLE _store.series ADD COLUMN currency VARCHAR;

-- Announced splits and dividends. A row holds from its `vintage` until just before `until`.
CREATE TABLE _store.actions (
    source VARCHAR NOT NULL,
    asset VARCHAR NOT NULL,
    date DATE NOT NULL,
    dividend DOUBLE NOT NULL,
    split DOUBLE NOT NULL,
    vintage INTEGER NOT NULL,
    until INTEGER
);
