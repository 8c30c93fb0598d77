-- The currency that a series' publisher is known to use, though the data does not say.
ALTER TABLE _store.series ADD COLUMN presumed_currency VARCHAR;
