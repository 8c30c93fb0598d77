-- What a record of cash or shares added to its close's net_flow. Cash added nothing if holdings
-- had already shown it as a transfer.
ALTER TABLE _store.records ADD COLUMN net_flow DOUBLE;
UPDATE _store.records r SET net_flow = CASE WHEN reversal THEN -amount ELSE amount END
WHERE kind = 'cash' AND NOT EXISTS (
    FROM _store.reconciliations c JOIN _store.records h ON h.record_id = c.snapshot_id
    WHERE c.portfolio = r.portfolio AND c.is_transfer AND c.date >= r.date
        AND h.booked_on < r.booked_on
);

-- The benchmark's weights, as JSON. NULL for a day of format 1.
ALTER TABLE _store.days ADD COLUMN benchmark VARCHAR;

-- Whether it was known at a close that its month has no other, and whether `gains` has its parts.
ALTER TABLE _store.days ADD COLUMN ends_month BOOLEAN;
ALTER TABLE _store.days ADD COLUMN has_gains BOOLEAN;
UPDATE _store.days SET
    ends_month = month(date) <> month(date + CASE isodow(date) WHEN 5 THEN 3 WHEN 6 THEN 2 ELSE 1 END),
    has_gains = kind = 'paper';

-- A paper book's gains follow from its positions and fills. A live book's do not: format 1 did not
-- keep what each snapshot of holdings had moved.
INSERT INTO _store.gains
WITH days AS (
    SELECT
        portfolio, date, nav, cost, nav / (1 + simple_return) AS opening,
        lead(date) OVER (PARTITION BY portfolio ORDER BY date) AS next_date
    FROM _store.days WHERE kind = 'paper'
), market AS (
    SELECT portfolio, date, asset, sum(amount) AS amount
    FROM (
        SELECT portfolio, date, asset, value AS amount FROM _store.positions
        UNION ALL
        SELECT portfolio, next_date, asset, -value
        FROM _store.positions JOIN days USING (portfolio, date)
        UNION ALL
        SELECT portfolio, date, asset, CASE side WHEN 'buy' THEN -notional ELSE notional END
        FROM _store.paper_fills
    )
    GROUP BY ALL
), parts AS (
    SELECT portfolio, date, 'market' AS kind, asset, amount FROM market
    UNION ALL
    SELECT portfolio, date, 'cost', NULL, -cost FROM days
    UNION ALL
    SELECT portfolio, date, 'cash', NULL, nav - opening + cost - coalesce(sum(amount), 0)
    FROM days LEFT JOIN market USING (portfolio, date)
    GROUP BY portfolio, date, nav, opening, cost
)
SELECT portfolio, date, kind, asset, amount, amount / opening
FROM parts JOIN days USING (portfolio, date)
WHERE abs(amount / opening) > 1e-14
ORDER BY portfolio, date;

-- Each day of a book that has a benchmark, by group. Weights are those of the close before.
CREATE TABLE _store.group_days (
    portfolio VARCHAR NOT NULL,
    date DATE NOT NULL,
    name VARCHAR NOT NULL,
    weight DOUBLE NOT NULL,
    contribution DOUBLE NOT NULL,
    benchmark_weight DOUBLE,
    benchmark_contribution DOUBLE
);
