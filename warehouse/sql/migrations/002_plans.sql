-- How a plan's chance of its target depends on the estimated mean, and on near misses.
ALTER TABLE _store.multi_period_plans ADD COLUMN chance_if_mean_lower DOUBLE;
ALTER TABLE _store.multi_period_plans ADD COLUMN mean_error DOUBLE;
ALTER TABLE _store.multi_period_plans ADD COLUMN chance_within_1_percent DOUBLE;
