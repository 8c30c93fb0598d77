-- name: portfolio_status
-- A row for each portfolio that has run: its last decision, and its last result.
SELECT
    coalesce(d.portfolio, r.portfolio) AS portfolio,
    d.as_of,
    d.outcome,
    r.status,
    r.message,
    r.problem,
    r.exit_code,
    (
        SELECT arg_max(data_date, result_id) FROM _store.results earlier
        WHERE earlier.portfolio = r.portfolio AND data_date IS NOT NULL
    ) AS data_date,
    r.finished_at,
    (
        SELECT count(*) FROM _store.orders o
        WHERE o.portfolio = d.portfolio AND o.status IN ('open', 'partial')
    ) AS open_orders
FROM _store.latest_decisions d
FULL JOIN _store.latest_results r ON r.portfolio = d.portfolio
ORDER BY 1;

-- name: stopped_portfolios
SELECT portfolio FROM _store.stopped ORDER BY portfolio;

-- name: list_runs
SELECT
    run_id, status, date_trunc('second', started_at) AS started_at,
    date_trunc('second', finished_at) AS finished_at, command, message
FROM main.runs r
ORDER BY r.started_at DESC;

-- name: list_logs
SELECT date_trunc('second', logged_at) AS logged_at, level, task, portfolio, message
FROM _store.logs l
WHERE run_id = $run_id
ORDER BY l.logged_at, rowid;

-- name: list_reports
-- A close's own report is newer than that of a decision at the same close.
SELECT portfolio, as_of, false AS is_of_close FROM main.reports
UNION ALL SELECT portfolio, date, true FROM _store.close_reports
ORDER BY ALL;

-- name: close_report_html
SELECT html FROM _store.close_reports WHERE portfolio = $portfolio AND date = $as_of;

-- name: report_html
SELECT html FROM _store.reports
WHERE decision_id = (
    SELECT decision_id FROM _store.standing WHERE portfolio = $portfolio AND as_of = $as_of
);

-- name: remaining_orders
-- Where there is a price, what remains is counted in units and valued at the order's price.
SELECT
    o.order_id, o.portfolio, o.as_of, o.asset, o.side,
    CASE
        WHEN o.status = 'open' THEN o.notional
        WHEN o.quantity IS NULL THEN o.notional - o.filled_notional
        ELSE o.notional * (o.quantity - o.filled_quantity) / o.quantity
    END AS notional,
    o.quantity - o.filled_quantity AS quantity,
    o.price, o.status, o.broker_status, o.broker_message, d.kind, s.source, s.currency
FROM main.orders o
LEFT JOIN (
    SELECT DISTINCT ON (asset) asset, source, currency FROM _store.series
    WHERE until IS NULL ORDER BY asset, vintage DESC
) s ON s.asset = o.asset
JOIN _store.latest_decisions d ON d.portfolio = o.portfolio
WHERE o.status IN ('open', 'partial')
ORDER BY o.portfolio, o.side DESC, o.as_of, o.asset;
