-- name: next_decision_id
SELECT coalesce(max(decision_id), 0) + 1 FROM _store.decisions;

-- name: keep_settings
INSERT INTO _store.settings
SELECT DISTINCT digest, settings FROM incoming
WHERE digest NOT IN (SELECT digest FROM _store.settings);

-- name: supersede
UPDATE _store.decisions SET superseded = true
WHERE portfolio = $portfolio AND as_of = $as_of AND revision < $revision;

-- name: cancel_superseded_orders
UPDATE _store.orders SET status = 'cancelled'
WHERE status = 'open'
    AND decision_id IN (SELECT decision_id FROM _store.decisions WHERE superseded);

-- name: set_statuses
UPDATE _store.orders o SET status = incoming.status
FROM incoming
WHERE o.portfolio = incoming.portfolio AND o.order_id = incoming.order_id;

-- name: seal_reports
-- DuckDB rewrites the whole of a table's last row group, up to 122,880 rows, whenever it has
-- grown: that would be every report ever written, each day. Filling the group with empty rows
-- once it holds 64 reports makes it final.
INSERT INTO _store.reports
SELECT NULL, NULL
FROM range(122880) AS padding(place), (SELECT count(*) % 122880 AS used FROM _store.reports)
WHERE used >= 64 AND place >= used;

-- name: last_days
SELECT
    portfolio, date, cash, kind, vintage,
    EXISTS (
        SELECT 1 FROM _store.positions p
        WHERE p.portfolio = d.portfolio AND p.date < d.date AND p.asset <> 'CASH'
    ) AS has_held,
    min(date) OVER (PARTITION BY portfolio) AS opened
FROM _store.days d
WHERE list_contains($portfolios::VARCHAR[], portfolio)
QUALIFY date = max(date) OVER (PARTITION BY portfolio);

-- name: has_held
SELECT count(*) > 0 FROM _store.positions
WHERE portfolio = $portfolio AND date < $date AND asset <> 'CASH';

-- name: opened
SELECT min(date) FROM _store.days WHERE portfolio = $portfolio;

-- name: corrected_closes
-- Closes of one date that have changed since a vintage, and their returns with them. A price that
-- changes alone was restated, as after a split, and a return that changes alone has a dividend.
SELECT booked.asset, latest.price / booked.price AS factor
FROM _store.observations booked
JOIN _store.observations latest USING (source, asset, date)
WHERE booked.date = $date AND booked.vintage <= $vintage AND booked.until > $vintage
    AND latest.until IS NULL AND factor <> 1
    AND abs((1 + latest.simple_return) / (1 + booked.simple_return) - factor)
        < abs(factor - 1) / 100;

-- name: withdrawn_closes
-- Series whose latest rows up to one date have been withdrawn since a vintage: the last row that
-- stands, and the growth from it that was booked. Only a price's next return repeats that growth.
WITH same_meaning AS (
    SELECT vintage FROM _store.pulls
    QUALIFY identity = lag(identity) OVER (PARTITION BY source ORDER BY vintage)
), recent AS (
    SELECT *, max(date) FILTER (until IS NULL) OVER (PARTITION BY source, asset) AS stands
    FROM _store.observations
    WHERE date BETWEEN $date::DATE - 70 AND $date
)
SELECT asset, stands, product(CASE WHEN since IS NULL THEN 1 ELSE 1 + simple_return END)
FROM recent
WHERE date > stands AND vintage <= $vintage AND until > $vintage AND simple_return IS NOT NULL
GROUP BY source, asset, stands
HAVING bool_and(until IN (FROM same_meaning));

-- name: moves_first_seen
-- Each move that is large enough to be a jump, and where a portfolio's data ended in the first of
-- its runs that had the move, if that was soon after. A restated move is still the same one.
WITH runs AS (
    SELECT portfolio, data_date, finished_at FROM _store.results
    WHERE list_contains($portfolios::VARCHAR[], portfolio)
    -- A run for an earlier date than one before it sees nothing for the first time.
    QUALIFY data_date = max(data_date) OVER (PARTITION BY portfolio ORDER BY result_id)
), moves AS (
    SELECT asset, date, min(seen_at) AS pulled_at
    FROM _store.observations JOIN _store.pulls USING (vintage)
    WHERE abs(simple_return) > 0.04 AND date >= (SELECT min(data_date) - 45 FROM runs)
    GROUP BY asset, date
)
SELECT portfolio, asset, date, min(data_date)
FROM moves JOIN runs ON data_date >= date AND data_date <= date + 45
WHERE finished_at >= pulled_at
GROUP BY portfolio, asset, date;

-- name: last_positions
SELECT portfolio, asset, value, quantity
FROM _store.positions
JOIN (
    SELECT portfolio, max(date) AS date FROM _store.days
    WHERE list_contains($portfolios::VARCHAR[], portfolio) GROUP BY portfolio
) USING (portfolio, date)
ORDER BY asset;

-- name: last_decisions
SELECT
    portfolio, as_of, revision, outcome, kind,
    EXISTS (
        SELECT 1 FROM _store.orders o
        WHERE o.decision_id = d.decision_id
            AND (
                o.status IN ('partial', 'filled')
                OR o.order_id IN (SELECT order_id FROM main.fills f WHERE f.portfolio = o.portfolio)
            )
    ) AS has_fills
FROM _store.latest_decisions d
WHERE list_contains($portfolios::VARCHAR[], portfolio);

-- name: open_orders
SELECT portfolio, order_id, as_of, asset, side, notional, quantity, price, status FROM _store.orders
WHERE list_contains($portfolios::VARCHAR[], portfolio) AND status IN ('open', 'partial')
ORDER BY decision_id, place;

-- name: timeline_performance
SELECT portfolio, date, nav, simple_return, benchmark_return FROM _store.days
WHERE list_contains($portfolios::VARCHAR[], portfolio) ORDER BY date;

-- name: timeline_weights
SELECT portfolio, as_of, asset, weight FROM main.weights
WHERE list_contains($portfolios::VARCHAR[], portfolio) AND asset <> 'CASH';

-- name: timeline_forecasts
SELECT portfolio, as_of, asset, mean, volatility FROM main.forecasts
WHERE list_contains($portfolios::VARCHAR[], portfolio);

-- name: timeline_annual_var
SELECT
    portfolio,
    as_of,
    max(value_at_risk) FILTER (method = 'sqrt_time') AS sqrt_time,
    max(value_at_risk) FILTER (method = 'lagged') AS lagged,
    max(value_at_risk) FILTER (method = 'guarded') AS guarded,
    max(value_at_risk) FILTER (method = 'conditional') AS conditional,
    max(max_allowed) AS max_allowed
FROM main.risk_checks
WHERE list_contains($portfolios::VARCHAR[], portfolio) AND horizon = 'year'
GROUP BY portfolio, as_of ORDER BY as_of;

-- name: decision
SELECT
    d.decision_id, s.settings, d.vintage, d.book_date, d.cash, d.age, d.revision, d.outcome,
    d.made_in_format
FROM _store.standing d
JOIN _store.settings s ON s.digest = d.settings_digest
WHERE d.portfolio = $portfolio AND d.as_of = $as_of;

-- name: decision_holdings
SELECT asset, value, quantity FROM _store.holdings WHERE decision_id = $decision_id ORDER BY asset;

-- name: decision_means
SELECT asset, mean FROM _store.forecasts WHERE decision_id = $decision_id ORDER BY rowid;

-- name: decision_covariances
SELECT asset_a, asset_b, covariance FROM _store.covariances WHERE decision_id = $decision_id;

-- name: decision_weights
SELECT asset, weight FROM _store.weights
WHERE decision_id = $decision_id AND weight IS NOT NULL AND asset <> 'CASH' ORDER BY rowid;

-- name: decision_figures
SELECT method, horizon, log_mean, volatility, value_at_risk FROM _store.risk_figures
WHERE decision_id = $decision_id ORDER BY rowid;

-- name: decision_orders
SELECT order_id, as_of, asset, side, notional, quantity, price, status FROM _store.orders
WHERE decision_id = $decision_id ORDER BY place;
