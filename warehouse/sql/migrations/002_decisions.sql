-- The warehouse format of the release that made a decision, so that a replay can name corrections.
ALTER TABLE _store.decisions ADD COLUMN made_in_format INTEGER;
UPDATE _store.decisions SET made_in_format = 1;
