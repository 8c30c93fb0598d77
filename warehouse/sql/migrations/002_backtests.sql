-- Variants have short names. One that was stored without goes by its JSON.
ALTER TABLE _store.backtest_returns ADD COLUMN variant_name VARCHAR;
ALTER TABLE _store.backtest_weights ADD COLUMN variant_name VARCHAR;
ALTER TABLE _store.backtest_summaries ADD COLUMN variant_name VARCHAR;

CREATE TABLE _store.backtest_notes (
    backtest VARCHAR NOT NULL,
    variant VARCHAR NOT NULL,
    variant_name VARCHAR NOT NULL,
    as_of DATE,
    kind VARCHAR NOT NULL,
    topic VARCHAR NOT NULL,
    message VARCHAR NOT NULL
);
