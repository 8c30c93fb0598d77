-- name: read_format
SELECT format FROM _store.meta;

-- name: set_format
UPDATE _store.meta SET format = $format, views_digest = NULL;

-- name: views_digest
SELECT views_digest FROM _store.meta;

-- name: set_views_digest
UPDATE _store.meta SET views_digest = $digest;

-- name: checkpoint
CHECKPOINT;

-- name: use_utc
SET TimeZone = 'UTC';

-- name: lock_configuration
SET lock_configuration = true;
