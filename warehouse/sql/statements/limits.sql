-- name: latest_checks
SELECT portfolio, rule, value, min, max, breached, cured, warns_only, message
FROM _store.latest_checks
WHERE list_contains($portfolios::VARCHAR[], portfolio)
ORDER BY place;

-- name: has_close_report
SELECT portfolio FROM _store.close_reports WHERE list_contains($portfolios::VARCHAR[], portfolio);

-- name: forget_checks
DELETE FROM _store.limit_checks c USING incoming
WHERE c.portfolio = incoming.portfolio AND c.date >= incoming.since;

-- name: forget_close_reports
DELETE FROM _store.close_reports WHERE list_contains($portfolios::VARCHAR[], portfolio);

-- name: forget_close_stress
DELETE FROM _store.close_stress WHERE list_contains($portfolios::VARCHAR[], portfolio);

-- name: standing_breaches
SELECT portfolio, breached, message FROM _store.latest_checks
WHERE breached IS NOT false AND NOT cured AND NOT warns_only
ORDER BY portfolio, place;

-- name: breach_news
-- A breach that was told of lasts until the holdings are seen to be within the limit.
WITH standing AS (
    SELECT portfolio, rule, CASE WHEN breached THEN 'began' ELSE 'unchecked' END AS change, message
    FROM _store.latest_checks
    WHERE breached IS NOT false AND NOT cured
), latest AS (
    SELECT portfolio, max(date) AS date, bool_or(rule = 'data') AS is_blind
    FROM _store.latest_checks GROUP BY portfolio
)
SELECT * FROM standing ANTI JOIN _store.told_breaches USING (portfolio, rule, change)
UNION ALL
SELECT DISTINCT t.portfolio, t.rule, 'ended', CASE
    WHEN t.rule = 'data' THEN format('The limits were checked again on {}.', l.date::VARCHAR)
    ELSE format('{} is not breached on {}.', t.rule, l.date::VARCHAR)
END
FROM _store.told_breaches t
JOIN latest l USING (portfolio)
ANTI JOIN (FROM _store.latest_checks WHERE breached IS NOT false) USING (portfolio, rule)
WHERE NOT l.is_blind
UNION ALL
-- Those that came and went within one catch-up. A first run's past is no news.
SELECT portfolio, rule, 'passed', format(
    '{} It was last breached on {}.', arg_min(message, date), max(date)::VARCHAR
)
FROM _store.limit_checks
ANTI JOIN _store.told_breaches USING (portfolio, rule)
ANTI JOIN standing USING (portfolio, rule)
WHERE run_id = $run_id AND breached AND NOT cured
    AND portfolio IN (SELECT portfolio FROM _store.limit_checks WHERE run_id <> $run_id)
GROUP BY portfolio, rule
ORDER BY 1, 3, 2;

-- name: forget_told_breaches
DELETE FROM _store.told_breaches t USING incoming
WHERE t.portfolio = incoming.portfolio AND t.rule = incoming.rule;
