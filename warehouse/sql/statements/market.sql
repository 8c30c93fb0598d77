-- name: latest_vintage
SELECT coalesce(max(vintage), 0) FROM _store.pulls;

-- name: identity
SELECT arg_max(identity, vintage) FROM _store.pulls WHERE source = $source;

-- name: observations
-- With every series that the source ever had, so that one that comes back is seen as unchanged.
SELECT date, asset, simple_return, since, level, price, source
FROM _store.observations
WHERE source = $source AND until IS NULL
ORDER BY asset, date;

-- name: observations_at
SELECT o.date, o.asset, o.simple_return, o.since, o.level, o.price, o.source
FROM _store.observations o
JOIN _store.series s ON s.source = o.source AND s.asset = o.asset
WHERE list_contains($sources::VARCHAR[], s.source)
    AND s.vintage <= $vintage AND (s.until IS NULL OR s.until > $vintage)
    AND o.vintage <= $vintage AND (o.until IS NULL OR o.until > $vintage)
ORDER BY o.asset, o.date;

-- name: series_at
SELECT asset, source, kind, frequency, origin, currency, presumed_currency
FROM _store.series
WHERE list_contains($sources::VARCHAR[], source)
    AND vintage <= $vintage AND (until IS NULL OR until > $vintage)
ORDER BY list_position($sources::VARCHAR[], source), place;

-- name: end_series
UPDATE _store.series SET until = $vintage WHERE source = $source AND until IS NULL;

-- name: end_observations
UPDATE _store.observations o SET until = $vintage
FROM incoming
WHERE o.source = $source AND o.until IS NULL
    AND o.asset = incoming.asset::VARCHAR AND o.date = incoming.date::DATE;

-- name: actions_at
SELECT a.asset, a.date, a.dividend, a.split
FROM _store.actions a
JOIN _store.series s ON s.source = a.source AND s.asset = a.asset
WHERE list_contains($sources::VARCHAR[], s.source)
    AND s.vintage <= $vintage AND (s.until IS NULL OR s.until > $vintage)
    AND a.vintage <= $vintage AND (a.until IS NULL OR a.until > $vintage)
ORDER BY a.asset, a.date;

-- name: end_actions
UPDATE _store.actions a SET until = $vintage
FROM incoming
WHERE a.source = $source AND a.until IS NULL
    AND a.asset = incoming.asset::VARCHAR AND a.date = incoming.date::DATE;

-- name: retire_sources
INSERT INTO _store.retirements
SELECT DISTINCT source, $now::TIMESTAMP, NULL::TIMESTAMP
FROM _store.pulls
WHERE NOT list_contains($keep::VARCHAR[], source)
    AND source NOT IN (SELECT source FROM _store.retirements WHERE returned_at IS NULL);

-- name: reinstate_sources
UPDATE _store.retirements SET returned_at = $now
WHERE returned_at IS NULL AND list_contains($keep::VARCHAR[], source);
