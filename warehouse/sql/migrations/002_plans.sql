-- How a plan's chance of its target depends on the estimated mean.
ALTER TABLE _store.multi_period_plans ADD COLUMN chance_if_mean_lower DOUBLE;
ALTER TABLE _store.multi_period_plans ADD COLUMN mean_error DOUBLE;
