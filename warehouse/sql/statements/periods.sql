-- name: period_returns
SELECT * FROM main.period_returns WHERE portfolio = $portfolio ORDER BY end_date, period;

-- name: period_closes
SELECT date, kind, nav, simple_return, benchmark_return, benchmark FROM _store.days
WHERE portfolio = $portfolio AND date <= $end_date ORDER BY date;

-- name: period_attribution
SELECT asset, kind, contribution, gain FROM main.attribution
WHERE portfolio = $portfolio AND period = $period ORDER BY contribution DESC, asset;

-- name: period_groups
SELECT group_name, weight, benchmark_weight, allocation, selection FROM main.group_attribution
WHERE portfolio = $portfolio AND period = $period
ORDER BY benchmark_weight DESC, weight DESC, group_name;

-- name: period_weights
SELECT date, asset, value / nullif(nav, 0) AS weight
FROM main.positions JOIN _store.days USING (portfolio, date)
WHERE portfolio = $portfolio AND date BETWEEN $start_date AND $end_date;

-- name: period_checks
SELECT date, rule, value, min, max, breached, cured FROM _store.limit_checks
WHERE portfolio = $portfolio AND date BETWEEN $start_date AND $end_date
ORDER BY date, place;

-- name: period_stress
-- The last tests between two closes. They are of what was held, unless that was all cash.
SELECT * FROM main.stress_tests
WHERE portfolio = $portfolio AND as_of BETWEEN $start_date AND $end_date
QUALIFY rank() OVER (ORDER BY as_of DESC, weights = 'held' DESC) = 1
ORDER BY loss DESC, scenario;

-- name: period_late_flows
-- A flow that was missing from a booked value of the period, or wrongly in it. The largest is first.
SELECT DISTINCT f.date, booked_on, reversal, amount
FROM _store.dated_flows f JOIN _store.days d
    ON d.portfolio = f.portfolio AND d.date >= f.date AND d.date < f.booked_on
WHERE f.portfolio = $portfolio AND d.date BETWEEN $start_date AND $end_date
    AND abs(amount) >= 0.01 * abs(d.nav)
ORDER BY abs(amount) DESC, booked_on DESC;

-- name: first_holding
SELECT min(date) FROM _store.positions WHERE portfolio = $portfolio;

-- name: period_settings
-- Those of the last decision by the period's end, or else of the first after it.
SELECT settings -> '$.portfolio' AS settings, confidence
FROM _store.standing JOIN _store.settings ON digest = settings_digest
WHERE portfolio = $portfolio
ORDER BY as_of > $end_date, abs(as_of - $end_date) LIMIT 1;

-- name: latest_periods
-- Each portfolio's latest quarter and year.
SELECT
    portfolio, span, period, start_date, end_date, closing_value, time_weighted_return,
    benchmark_return
FROM _store.periods WHERE span IN ('quarter', 'year')
QUALIFY end_date = max(end_date) OVER (PARTITION BY portfolio);

-- name: latest_terms
SELECT portfolio, kind, message, settings ->> '$.portfolio.currency' AS currency
FROM _store.latest_decisions JOIN _store.settings ON digest = settings_digest;

-- name: booked_span
SELECT min(date), max(date) FROM _store.days WHERE list_contains($portfolios::VARCHAR[], portfolio);
