-- name: next_record_id
SELECT coalesce(max(record_id), 0) + 1 FROM _store.records;

-- name: records_to_follow
-- The unbooked records, the latest checks, every flow, and the booked events that bear on those.
WITH own AS (FROM _store.records WHERE portfolio = $portfolio),
latest_checks AS (
    SELECT arg_max(record_id, (date, record_id)) AS record_id, max(date) AS date
    FROM own WHERE kind = 'check' AND (asset IS NULL OR asset = 'CASH')
    GROUP BY asset
),
decided AS (
    SELECT min(decided_at) AS first_at, max(decided_at) AS last_at
    FROM _store.decisions WHERE portfolio = $portfolio
)
SELECT
    own.*,
    coalesce(recorded_at < last_at, false) AS is_seen,
    coalesce(recorded_at < first_at, true) AS is_early
FROM own, decided
WHERE CASE kind
    WHEN 'check' THEN record_id IN (SELECT record_id FROM latest_checks)
    WHEN 'holdings' THEN booked_on IS NULL
    ELSE kind = 'cash' OR category = 'new_name' OR (kind = 'income' AND layout = 'presumed')
        OR date >= (SELECT min(date) FROM own WHERE booked_on IS NULL AND kind <> 'check')
        OR date > (SELECT min(date) FROM latest_checks)
END
ORDER BY record_id, asset;

-- name: amended_records
WITH own AS (FROM _store.records WHERE portfolio = $portfolio AND date >= $since),
snapshots AS (
    SELECT date, max(record_id) AS record_id, arg_max_null(booked_on, record_id) AS booked_on
    FROM own WHERE kind = 'holdings' GROUP BY date
)
SELECT own.*
FROM own JOIN snapshots s USING (date)
WHERE own.kind IN ('fills', 'cash', 'income') AND coalesce(own.follows, 0) < s.record_id
    AND coalesce(own.booked_on, 'infinity') > s.booked_on
ORDER BY own.record_id;

-- name: standing_records
-- Those that were neither taken back nor replaced.
SELECT
    *,
    recorded_at < (
        SELECT coalesce(max(decided_at), '-infinity') FROM _store.decisions
        WHERE portfolio = $portfolio
    ) AS is_seen,
    false AS is_early
FROM _store.records
WHERE portfolio = $portfolio AND NOT undone AND NOT reversal
QUALIFY kind <> 'holdings' OR record_id = max(record_id) OVER (PARTITION BY kind, date)
ORDER BY record_id, asset;

-- name: restated_prices
-- For each line of an unbooked snapshot: the last close by its date that a later pull changed.
SELECT r.record_id, r.asset, arg_max(earlier.price / later.price, (earlier.date, -earlier.vintage))
FROM _store.records r
JOIN _store.observations earlier ON earlier.asset = r.asset AND earlier.date <= r.date
JOIN _store.pulls p ON p.vintage = earlier.until AND p.seen_at > r.recorded_at
JOIN _store.observations later
    ON later.source = earlier.source AND later.asset = earlier.asset
    AND later.date = earlier.date AND later.until IS NULL
WHERE r.portfolio = $portfolio AND r.kind = 'holdings' AND r.booked_on IS NULL
    AND earlier.date >= r.date - 31 AND earlier.price > 0 AND later.price > 0
GROUP BY r.record_id, r.asset;

-- name: anchors
-- A snapshot that came after a later one was never reconciled, and anchors nothing.
SELECT
    date, snapshot_id, bool_or(asset = 'CASH'), bool_or(is_transfer),
    bool_or(explanation = $opening)
FROM _store.reconciliations
WHERE portfolio = $portfolio AND snapshot_id IN (
    SELECT record_id FROM _store.records WHERE kind = 'holdings' AND booked_on IS NOT NULL
)
GROUP BY snapshot_id, date
ORDER BY snapshot_id;

-- name: foreign_cash
SELECT currency, amount, value FROM _store.foreign_cash
WHERE portfolio = $portfolio
    AND date = (SELECT max(date) FROM _store.days WHERE portfolio = $portfolio);

-- name: rounded_so_far
SELECT currency, sum(amount) FROM _store.records
WHERE portfolio = $portfolio AND category = 'rounding' AND NOT undone AND NOT reversal
GROUP BY currency;

-- name: reconciliations_since
SELECT
    snapshot_id, date, is_transfer,
    asset, book_quantity, recorded_quantity, book_value, recorded_value, explanation
FROM _store.reconciliations
WHERE portfolio = $portfolio AND date >= $since
    AND snapshot_id IN (SELECT record_id FROM _store.records WHERE kind = 'holdings')
ORDER BY snapshot_id, asset;

-- name: all_orders
SELECT order_id, as_of, asset, side, notional, quantity, price, status FROM _store.orders
WHERE portfolio = $portfolio
ORDER BY decision_id, place;

-- name: book_records
UPDATE _store.records r SET booked_on = incoming.booked_on
FROM incoming WHERE r.record_id = incoming.record_id;

-- name: set_exchange_rates
UPDATE _store.records r SET exchange_rate = incoming.exchange_rate, fee_rate = incoming.fee_rate
FROM incoming WHERE r.record_id = incoming.record_id;

-- name: set_net_flows
UPDATE _store.records r SET net_flow = incoming.net_flow
FROM incoming WHERE r.record_id = incoming.record_id;

-- name: forget_reconciliations
DELETE FROM _store.reconciliations WHERE snapshot_id IN (SELECT record_id FROM incoming);

-- name: forget_unbooked_records
DELETE FROM _store.records WHERE booked_on IS NULL AND record_id IN (SELECT record_id FROM incoming);

-- name: mark_undone
UPDATE _store.records SET undone = true WHERE record_id IN (SELECT record_id FROM incoming);

-- name: find_statement
SELECT max(statement_id) FROM _store.statements
WHERE portfolio = $portfolio AND (digest = $digest OR file_digest = $file_digest);

-- name: add_statement
INSERT INTO _store.statements
SELECT
    $portfolio, coalesce(max(statement_id), 0) + 1, $digest, $file_digest, $origin, $layout,
    $account, $now
FROM _store.statements
RETURNING statement_id;

-- name: forget_statement
DELETE FROM _store.statements WHERE statement_id = $statement_id;

-- name: statement_accounts
SELECT DISTINCT account FROM _store.statements
WHERE portfolio = $portfolio AND layout = $layout AND account IS NOT NULL;

-- name: listed_records
SELECT record_id FROM _store.listings WHERE statement_id = $statement_id;

-- name: add_listings
INSERT INTO _store.listings
SELECT $statement_id, record_id FROM incoming EXCEPT FROM _store.listings;

-- name: drop_listings
DELETE FROM _store.listings
WHERE statement_id = $statement_id AND record_id IN (SELECT record_id FROM incoming);

-- name: forget_listings
DELETE FROM _store.listings WHERE record_id IN (SELECT record_id FROM incoming);

-- name: listed_by_any
SELECT DISTINCT record_id FROM _store.listings
WHERE record_id IN (SELECT record_id FROM _store.records WHERE portfolio = $portfolio);

-- name: forget_gaps
DELETE FROM _store.gaps WHERE portfolio = $portfolio;

-- name: withheld_orders
-- Why a portfolio's open orders must not be sent: its book is in doubt, or a close that they were
-- sized on has been revised.
WITH ordering AS (
    SELECT d.portfolio, d.decision_id, d.as_of, d.vintage, d.decided_at, s.settings
    FROM _store.latest_decisions d
    JOIN _store.settings s ON s.digest = d.settings_digest
    WHERE d.decision_id IN (SELECT decision_id FROM _store.orders WHERE status IN ('open', 'partial'))
)
SELECT portfolio, reason FROM ordering JOIN _store.gaps USING (portfolio) WHERE found_at > decided_at
UNION ALL
SELECT d.portfolio, format(
    'The orders of {0} are withheld: {1} has split since they were sized. Record any fills, and '
    '`trimtab run {0} --redo` for new orders.',
    d.portfolio, min(a.asset)
)
FROM ordering d
JOIN _store.orders o ON o.decision_id = d.decision_id AND o.status IN ('open', 'partial')
JOIN main.corporate_actions a ON a.asset = o.asset AND a.date > d.as_of AND a.split <> 1
WHERE a.date <= (SELECT max(date) FROM _store.days WHERE portfolio = d.portfolio)
GROUP BY d.portfolio
UNION ALL
SELECT d.portfolio, format(
    'The orders of {0} are withheld: the close of {1} for {2} has been revised since they were '
    'sized. Record any fills, and `trimtab run {0} --redo` for new orders. If some have filled, '
    'the next close brings new ones.',
    d.portfolio, d.as_of::VARCHAR, string_agg(used.asset, ', ' ORDER BY used.asset)
)
FROM ordering d
JOIN _store.observations used
    ON used.date = d.as_of AND used.vintage <= d.vintage AND used.until > d.vintage
LEFT JOIN _store.observations latest
    ON latest.source = used.source AND latest.asset = used.asset AND latest.date = used.date
    AND latest.until IS NULL
WHERE (
    (d.decision_id, used.asset) IN (
        SELECT (decision_id, asset) FROM _store.weights
        UNION ALL SELECT (decision_id, asset) FROM _store.orders
    )
    -- A fund that an asset is traded as, or an exchange rate.
    OR contains(d.settings, '"' || used.asset || '"')
) AND (
    latest.asset IS NULL
    OR abs(coalesce(latest.price / used.price - 1, latest.simple_return - used.simple_return)) > 1e-6
)
GROUP BY d.portfolio, d.as_of;
