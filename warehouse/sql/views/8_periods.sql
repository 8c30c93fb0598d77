-- DuckDB 1.1 refuses a view whose columns it would give other types, so computed ones are cast.
-- These views read one another and use no WITH, so that a filter on portfolio reaches the tables.

-- Each booked close, with the one before it. A close ends its month if its calendar said so, or if
-- the next is in a later month and at most six days are left: more is a gap in the data.
CREATE OR REPLACE VIEW _store.closes AS
SELECT
    *,
    coalesce(lag(ends_month) OVER past, false) AS follows_month_end,
    lag(date) OVER past AS previous_date,
    coalesce(lag(nav) OVER past, CASE kind WHEN 'paper' THEN nav + cost ELSE 0 END) AS opening_value
FROM (
    SELECT * REPLACE (
        coalesce(
            lead(date) OVER past > last_day(date) AND (ends_month OR last_day(date) - date <= 6),
            ends_month
        ) AS ends_month
    )
    FROM _store.days
    WINDOW past AS (PARTITION BY portfolio ORDER BY date)
)
WINDOW past AS (PARTITION BY portfolio ORDER BY date);

-- Each booked close four times: in its month, its quarter, its year, and all.
CREATE OR REPLACE VIEW _store.period_days AS
SELECT
    closes.*,
    span,
    CASE span
        WHEN 'month' THEN strftime(date, '%Y-%m')
        WHEN 'quarter' THEN strftime(date, '%Y-Q') || quarter(date)
        WHEN 'year' THEN strftime(date, '%Y')
        ELSE 'all'
    END AS period,
    follows_month_end AND last_day(previous_date) + 1 = date_trunc('month', date)::DATE
        AND (month(date) - 1) % months = 0 AS opens_period,
    ends_month AND month(date) % months = 0 AS ends_period
FROM _store.closes, (VALUES ('month', 1), ('quarter', 3), ('year', 12), ('all', 1)) s(span, months);

-- The factors that make days add up: the portfolio's growth in the period before each day, and
-- the benchmark's after it.
CREATE OR REPLACE VIEW _store.links AS
SELECT
    portfolio, period, date, previous_date, benchmark_return,
    coalesce(product(1 + simple_return) OVER (
        PARTITION BY portfolio, period ORDER BY date ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    ), 1) AS growth_before,
    coalesce(product(1 + benchmark_return) OVER (
        PARTITION BY portfolio, period ORDER BY date ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING
    ), 1) AS benchmark_growth_after
FROM _store.period_days;

CREATE OR REPLACE VIEW _store.periods AS
SELECT
    portfolio, period, span,
    min(coalesce(previous_date, date)) AS start_date,
    max(date) AS end_date,
    span = 'all' OR (bool_or(opens_period) AND bool_or(ends_period)) AS is_whole,
    product(1 + simple_return) - 1 AS time_weighted_return,
    CASE WHEN count(benchmark_return) = count(*) THEN product(1 + benchmark_return) - 1 END
        AS benchmark_return,
    arg_min(opening_value, date) AS opening_value,
    sum(net_flow) AS net_flow,
    arg_max(nav, date) AS closing_value,
    sum(cost) AS trading_costs,
    sum(turnover) AS turnover,
    count(previous_date) AS moves,
    count(*) AS closes,
    bool_and(has_gains) AS has_gains,
    bool_and(kind = 'live') AS is_live
FROM _store.period_days
GROUP BY portfolio, period, span;

-- Cash and shares that came or went before the close that took them in: between two closes, or
-- recorded or taken back late.
CREATE OR REPLACE VIEW _store.dated_flows AS
SELECT portfolio, date, booked_on, reversal, net_flow AS amount FROM _store.records
WHERE net_flow <> 0 AND date < booked_on;

-- The flows that each period took in, by their own dates. One that only holdings show has the date
-- of its close.
CREATE OR REPLACE VIEW _store.period_flows AS
SELECT portfolio, period, list({'date': date, 'amount': amount} ORDER BY date, amount) AS flows
FROM (
    SELECT portfolio, period, date, net_flow AS amount FROM _store.period_days WHERE net_flow <> 0
    UNION ALL
    SELECT d.portfolio, d.period, unnest([f.date, d.date]), unnest([f.amount, -f.amount])
    FROM _store.period_days d
    JOIN _store.dated_flows f ON f.portfolio = d.portfolio AND f.booked_on = d.date
)
GROUP BY portfolio, period;

-- The internal rate of return, as the log growth x at which the terms amount * exp(share * x) add
-- up to 0. `share` is the part of the period for which the money was in. The root is found by
-- bisection, once a scan has shown that the sum changes sign just once.
CREATE OR REPLACE VIEW _store.solved_periods AS
SELECT
    * EXCLUDE (terms, signs),
    CASE
        WHEN terms IS NULL THEN time_weighted_return
        WHEN NOT signs[1] AND signs[-1] AND signs = list_sort(signs) THEN exp(list_reduce(
            [0::DOUBLE] || [16 / pow(2, k) FOR k IN range(1, 56)],
            lambda x, step: x - step * sign(list_sum([t.amount * exp(t.share * x) FOR t IN terms]))
        )) - 1
    END::DOUBLE AS money_weighted_return,
    CASE
        WHEN span = 'year' AND is_whole THEN 1
        WHEN span = 'all' AND end_date - start_date >= 365
            THEN greatest((end_date - start_date) / 365.25, 1)
    END::DOUBLE AS years
FROM (
    SELECT *, [
        list_sum([t.amount * exp(t.share * k * abs(k) / 25) FOR t IN terms]) > 0
        FOR k IN range(-20, 21)
    ] AS signs
    FROM (
        SELECT p.*, CASE WHEN flows IS NOT NULL AND end_date > start_date THEN
            [{'share': least((end_date - f.date) / (end_date - start_date), 1), 'amount': f.amount}
                FOR f IN flows]
            || [{'share': 1::DOUBLE, 'amount': opening_value}]
            || [{'share': 0::DOUBLE, 'amount': -closing_value}]
        END AS terms
        FROM _store.periods p
        LEFT JOIN _store.period_flows USING (portfolio, period)
    )
);

-- Each portfolio's returns, flows, income and costs in each month, quarter and year, and in all.
CREATE OR REPLACE VIEW main.period_returns AS
SELECT
    portfolio, -- The portfolio's name.
    period, -- A month, quarter or year, such as 2016-09, 2016-Q3 or 2016, or all.
    span, -- month, quarter, year or all.
    start_date, -- The close that it is measured from: the last before the period, or the book's first.
    end_date, -- Its last booked close.
    is_whole, -- False if the book opened within it, or is not known to have reached its last close.
    time_weighted_return, -- The whole period's return after costs, as a decimal.
    money_weighted_return, -- The whole period's internal rate of return, as a decimal. NULL if there is no single one.
    benchmark_return, -- The benchmark's return, as a decimal. With none, that of equal weights.
    pow(1 + time_weighted_return, 1 / years) - 1
        AS annual_time_weighted_return, -- Annualised, as a decimal. NULL for less than a year.
    pow(1 + money_weighted_return, 1 / years) - 1
        AS annual_money_weighted_return, -- Annualised, as a decimal. NULL for less than a year.
    pow(1 + benchmark_return, 1 / years) - 1
        AS annual_benchmark_return, -- Annualised, as a decimal. NULL for less than a year.
    opening_value, -- The NAV at the start. A paper book opens with its capital, and a live one with 0.
    net_flow, -- Deposits less withdrawals, with a live book's opening holdings.
    closing_value - opening_value - net_flow
        AS gain, -- What was earned, after costs, in the base currency.
    closing_value, -- The NAV at end_date.
    CASE WHEN is_live AND has_gains THEN coalesce(income, 0) END
        AS income, -- Recorded dividends and interest, less tax. NULL on paper, and for days of format 1.
    trading_costs + coalesce(fees, 0) AS costs, -- Trading costs and fees, in the base currency.
    coalesce(fees, 0) AS fees, -- The part of costs that was recorded as fees of the account.
    turnover -- Buys plus sells over the NAV, as a decimal. The first purchase does not count.
FROM _store.solved_periods
LEFT JOIN (
    SELECT
        portfolio, period, sum(amount) FILTER (g.kind = 'income') AS income,
        -sum(amount) FILTER (g.kind = 'fee') AS fees
    FROM _store.gains g JOIN _store.period_days USING (portfolio, date)
    WHERE g.kind IN ('income', 'fee')
    GROUP BY portfolio, period
) USING (portfolio, period);

-- What each asset, cash and costs added to each period's return. A period's rows add up to its
-- time_weighted_return. The figures are NULL if it has days that a live book booked in format 1.
CREATE OR REPLACE VIEW main.attribution AS
SELECT
    portfolio, -- The portfolio's name.
    period, -- A month, quarter or year, such as 2016-09, 2016-Q3 or 2016, or all.
    asset, -- The asset, CASH or COSTS.
    CASE WHEN has_gains THEN contribution END AS contribution, -- What it added to the return, with its income, as a decimal.
    CASE WHEN has_gains THEN gain END AS gain, -- What it earned, in the base currency.
    kind -- asset, cash or cost.
FROM (
    SELECT
        portfolio, period, kind, asset, sum(contribution * growth_before) AS contribution,
        sum(amount) AS gain
    FROM (
        SELECT
            portfolio, date, amount, contribution,
            CASE WHEN kind IN ('cost', 'fee') THEN 'COSTS' ELSE coalesce(asset, 'CASH') END AS asset,
            CASE
                WHEN kind IN ('cost', 'fee') THEN 'cost' WHEN asset IS NULL THEN 'cash' ELSE 'asset'
            END AS kind
        FROM _store.gains
        UNION ALL
        SELECT portfolio, date, 0, 0, asset, part
        FROM _store.days, (VALUES ('CASH', 'cash'), ('COSTS', 'cost')) s(asset, part)
    )
    JOIN _store.links USING (portfolio, date)
    GROUP BY portfolio, period, kind, asset
)
JOIN _store.periods USING (portfolio, period);

-- Each period's lead over the benchmark, split by group. A period's allocation and selection add
-- up to its time_weighted_return less its benchmark_return. The figures are NULL if it has days
-- that were booked with no benchmark, or in format 1.
CREATE OR REPLACE VIEW main.group_attribution AS
SELECT
    portfolio, -- The portfolio's name.
    period, -- A month, quarter or year, such as 2016-09, 2016-Q3 or 2016, or all.
    name AS group_name, -- A group, an overlap of groups, an asset in none, OTHER, CASH or COSTS.
    CASE WHEN compared = closes THEN weight / nullif(moves, 0) END
        AS weight, -- Its average share of the NAV, as a decimal.
    CASE WHEN compared = closes THEN benchmark_weight / nullif(moves, 0) END
        AS benchmark_weight, -- Its average share of the benchmark.
    CASE WHEN compared = closes THEN allocation END
        AS allocation, -- The lead from holding more or less of it, as a decimal.
    CASE WHEN compared = closes THEN selection END
        AS selection -- The lead from earning more within it, as a decimal. Costs count here.
FROM (
    SELECT
        portfolio, period, name,
        sum(weight) FILTER (previous_date IS NOT NULL) AS weight,
        sum(benchmark_weight) FILTER (previous_date IS NOT NULL) AS benchmark_weight,
        sum((passive - benchmark_contribution - (weight - benchmark_weight) * benchmark_return)
            * growth_before * benchmark_growth_after) AS allocation,
        sum((contribution - passive) * growth_before * benchmark_growth_after) AS selection,
        -- Each day that was compared has a row for costs.
        sum(count(benchmark_return) FILTER (name = 'COSTS')) OVER (PARTITION BY portfolio, period)
            AS compared
    FROM (
        -- `passive` is what the group would have added at the benchmark's return for it.
        SELECT *, CASE
            WHEN benchmark_weight > 0 THEN weight * benchmark_contribution / benchmark_weight
            WHEN name = 'COSTS' THEN 0
            ELSE contribution
        END AS passive
        FROM _store.group_days
    )
    JOIN _store.links USING (portfolio, date)
    GROUP BY portfolio, period, name
)
JOIN _store.periods USING (portfolio, period);
