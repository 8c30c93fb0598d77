-- Each file in this folder is run, in order, whenever one of them has changed.
-- A comment above a view, and the one after each of its columns, become their COMMENTs.
-- Use only SQL that DuckDB 1.1 knows.

-- Each series' returns as last pulled, for the sources that are in the settings.
CREATE OR REPLACE VIEW main.returns AS
SELECT
    o.date, -- The close that the return runs to.
    o.asset, -- The series' name.
    o.simple_return, -- Decimal per period of the series, in its own currency.
    o.source, -- The source's name in the settings.
    o.price, -- The raw close, in the series' own currency. NULL in a series of returns.
    p.seen_at -- When this row was first pulled, in UTC.
FROM _store.observations o
JOIN _store.series s ON s.source = o.source AND s.asset = o.asset AND s.until IS NULL
JOIN _store.pulls p ON p.vintage = o.vintage
WHERE o.until IS NULL
    AND o.simple_return IS NOT NULL
    AND o.source NOT IN (SELECT source FROM _store.retirements WHERE returned_at IS NULL);

-- Each stored return that a later pull changed or withdrew.
CREATE OR REPLACE VIEW main.revisions AS
SELECT
    earlier.date, -- The close that the return runs to.
    earlier.asset, -- The series' name.
    earlier.simple_return AS old_return, -- Decimal per period, before the revision.
    later.simple_return AS new_return, -- Decimal per period, after it. NULL if it was withdrawn.
    p.seen_at, -- When the revision was pulled, in UTC.
    earlier.source, -- The source's name in the settings.
    p.vintage -- The number of that pull.
FROM _store.observations earlier
JOIN _store.pulls p ON p.vintage = earlier.until
LEFT JOIN _store.observations later
    ON later.vintage = earlier.until AND later.asset = earlier.asset AND later.date = earlier.date
WHERE earlier.simple_return IS NOT NULL
    AND earlier.simple_return IS DISTINCT FROM later.simple_return;

-- Each split and dividend that a source announces, as last pulled.
CREATE OR REPLACE VIEW main.corporate_actions AS
SELECT
    a.date, -- The ex-date: the first close without the dividend, or after the split.
    a.asset, -- The series' name.
    a.dividend, -- For each share, in the series' own currency. 0 if there is none.
    a.split, -- New shares for each old one. 1 if there is no split.
    a.source, -- The source's name in the settings.
    p.seen_at -- When this row was first pulled, in UTC.
FROM _store.actions a
JOIN _store.series s ON s.source = a.source AND s.asset = a.asset AND s.until IS NULL
JOIN _store.pulls p ON p.vintage = a.vintage
WHERE a.until IS NULL
    AND a.source NOT IN (SELECT source FROM _store.retirements WHERE returned_at IS NULL);

-- Each time that a source was read.
CREATE OR REPLACE VIEW main.pulls AS
SELECT
    vintage, -- The pull's number, counted over all sources.
    source, -- The source's name in the settings.
    seen_at, -- When it was pulled, in UTC.
    last_date, -- The latest date that the source gave.
    added, -- The number of new rows.
    revised, -- The number of stored returns that changed or were withdrawn.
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
