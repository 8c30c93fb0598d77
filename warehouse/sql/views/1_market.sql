-- Each file in this folder is run, in order, whenever one of them has changed.
-- A comment above a view, and the one after each of its columns, become their COMMENTs.
-- Use only SQL that DuckDB 1.1 knows.

-- Each series' returns as last pulled, for the sources that are in the settings.
CREATE OR REPLACE VIEW main.returns AS
SELECT
    o.date, -- The close.
    o.asset, -- The asset's name.
    o.simple_return, -- The return in the series' own currency, as a decimal.
    o.source, -- The source's name in the settings.
    o.price, -- The unadjusted close, in that currency. NULL in a series of returns.
    p.seen_at -- When it was first pulled, in UTC.
FROM _store.observations o
JOIN _store.series s ON s.source = o.source AND s.asset = o.asset AND s.until IS NULL
JOIN _store.pulls p ON p.vintage = o.vintage
WHERE o.until IS NULL
    AND o.simple_return IS NOT NULL
    AND o.source NOT IN (SELECT source FROM _store.retirements WHERE returned_at IS NULL);

-- Each stored return that a later pull changed or withdrew.
CREATE OR REPLACE VIEW main.revisions AS
SELECT
    earlier.date, -- The close.
    earlier.asset, -- The asset's name.
    earlier.simple_return AS old_return, -- Before the revision, as a decimal.
    later.simple_return AS new_return, -- After it, as a decimal. NULL if withdrawn.
    p.seen_at, -- When it was first pulled, in UTC.
    earlier.source, -- The source's name in the settings.
    p.vintage -- The pull's number.
FROM _store.observations earlier
JOIN _store.pulls p ON p.vintage = earlier.until
LEFT JOIN _store.observations later
    ON later.vintage = earlier.until AND later.asset = earlier.asset AND later.date = earlier.date
WHERE earlier.simple_return IS NOT NULL
    AND earlier.simple_return IS DISTINCT FROM later.simple_return;

-- Each split and dividend that a source announces, as last pulled.
CREATE OR REPLACE VIEW main.corporate_actions AS
SELECT
    a.date, -- The ex-date.
    a.asset, -- The asset's name.
    a.dividend, -- Per share, in the series' own currency, or 0.
    a.split, -- New shares for each old one, or 1.
    a.source, -- The source's name in the settings.
    p.seen_at -- When it was first pulled, in UTC.
FROM _store.actions a
JOIN _store.series s ON s.source = a.source AND s.asset = a.asset AND s.until IS NULL
JOIN _store.pulls p ON p.vintage = a.vintage
WHERE a.until IS NULL
    AND a.source NOT IN (SELECT source FROM _store.retirements WHERE returned_at IS NULL);

-- Each time that a source was read.
CREATE OR REPLACE VIEW main.pulls AS
SELECT
    vintage, -- The pull's number.
    source, -- The source's name in the settings.
    seen_at, -- When it was first pulled, in UTC.
    last_date, -- The latest date that the source gave.
    added, -- How many returns were new.
    revised, -- How many changed or were withdrawn.
    payloads, -- The SHA-256 of each raw file, which names its kept copy.
    run_id -- The run that pulled it. Not in `runs` if a backtest or `record` did.
FROM _store.pulls;

CREATE OR REPLACE MACRO _store.in_utc(moment) AS
CASE
    WHEN typeof(moment) = 'TIMESTAMP WITH TIME ZONE'
        THEN make_timestamp(epoch_us(moment::TIMESTAMPTZ))
    ELSE moment::TIMESTAMP
END;

CREATE OR REPLACE MACRO main.returns_known_at(moment) AS TABLE
SELECT o.date, o.asset, o.simple_return, o.source
FROM (
    SELECT max(vintage) AS vintage FROM _store.pulls WHERE seen_at <= _store.in_utc(moment)
) known
JOIN _store.series s
    ON s.vintage <= known.vintage AND (s.until IS NULL OR s.until > known.vintage)
JOIN _store.observations o ON o.source = s.source AND o.asset = s.asset
WHERE o.vintage <= known.vintage
    AND (o.until IS NULL OR o.until > known.vintage)
    AND o.simple_return IS NOT NULL
    AND o.source NOT IN (
        SELECT source
        FROM _store.retirements
        WHERE retired_at <= _store.in_utc(moment)
            AND (returned_at IS NULL OR returned_at > _store.in_utc(moment))
    );

COMMENT ON MACRO TABLE main.returns_known_at IS
'The date, asset, simple_return (decimal per period) and source of `returns`, as they were known at a moment. A moment with no time zone is UTC.';
