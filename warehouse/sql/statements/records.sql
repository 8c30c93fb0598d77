-- name: next_record_id
SELECT coalesce(max(record_id), 0) + 1 FROM _store.records;

-- name: fills_to_follow
SELECT
    date, record_id, booked_on IS NOT NULL AS booked, reversal, follows,
    asset, side, quantity, price, fee, order_id, fill_id, exchange_rate
FROM _store.records
WHERE portfolio = $portfolio AND kind = 'fills'
    AND date >= (
        SELECT min(date) FROM _store.records WHERE portfolio = $portfolio AND booked_on IS NULL
    )
ORDER BY record_id;

-- name: flows_to_follow
SELECT date, record_id, booked_on IS NOT NULL AS booked, reversal, follows, amount
FROM _store.records
WHERE portfolio = $portfolio AND kind = 'cash'
ORDER BY record_id;

-- name: holdings_to_follow
SELECT
    date, record_id, false AS booked,
    recorded_at < (
        SELECT coalesce(min(decided_at), 'infinity') FROM _store.decisions
        WHERE portfolio = $portfolio
    ) AS is_early,
    asset, quantity, amount
FROM _store.records
WHERE portfolio = $portfolio AND kind = 'holdings' AND booked_on IS NULL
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
SELECT date, snapshot_id, bool_or(asset = 'CASH'), bool_or(is_transfer)
FROM _store.reconciliations
WHERE portfolio = $portfolio
    AND snapshot_id IN (SELECT record_id FROM _store.records WHERE booked_on IS NOT NULL)
GROUP BY snapshot_id, date
ORDER BY snapshot_id;

-- name: standing_fills
SELECT
    date, record_id, booked_on IS NOT NULL AS booked, follows,
    asset, side, quantity, price, fee, order_id, fill_id, exchange_rate
FROM _store.records
WHERE portfolio = $portfolio AND kind = 'fills' AND NOT undone AND NOT reversal
ORDER BY record_id;

-- name: standing_cash
SELECT date, record_id, booked_on IS NOT NULL AS booked, follows, amount
FROM _store.records
WHERE portfolio = $portfolio AND kind = 'cash' AND NOT undone AND NOT reversal
ORDER BY record_id;

-- name: standing_holdings
SELECT date, record_id, booked_on IS NOT NULL AS booked, false AS is_early, asset, quantity, amount
FROM _store.records
WHERE portfolio = $portfolio AND kind = 'holdings'
QUALIFY record_id = max(record_id) OVER (PARTITION BY date)
ORDER BY record_id, asset;

-- name: reconciliations_since
SELECT
    snapshot_id, date, is_transfer,
    asset, book_quantity, recorded_quantity, book_value, recorded_value, explanation
FROM _store.reconciliations
WHERE portfolio = $portfolio AND date >= $since
ORDER BY snapshot_id, asset;

-- name: all_orders
SELECT order_id, as_of, asset, side, notional, quantity, price, status FROM _store.orders
WHERE portfolio = $portfolio
ORDER BY decision_id, place;

-- name: book_records
UPDATE _store.records r SET booked_on = incoming.booked_on
FROM incoming WHERE r.record_id = incoming.record_id;

-- name: set_exchange_rates
UPDATE _store.records r SET exchange_rate = incoming.exchange_rate
FROM incoming WHERE r.record_id = incoming.record_id;

-- name: forget_reconciliations
DELETE FROM _store.reconciliations WHERE snapshot_id IN (SELECT record_id FROM incoming);

-- name: forget_unbooked_records
DELETE FROM _store.records WHERE booked_on IS NULL AND record_id IN (SELECT record_id FROM incoming);

-- name: mark_undone
UPDATE _store.records SET undone = true WHERE record_id IN (SELECT record_id FROM incoming);
