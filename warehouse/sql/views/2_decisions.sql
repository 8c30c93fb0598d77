CREATE OR REPLACE VIEW _store.standing AS SELECT * FROM _store.decisions WHERE NOT superseded;

CREATE OR REPLACE VIEW _store.latest_decisions AS
SELECT * FROM _store.decisions
WHERE decision_id IN (SELECT max(decision_id) FROM _store.decisions GROUP BY portfolio);

CREATE OR REPLACE VIEW _store.latest_results AS
SELECT * FROM _store.results
WHERE result_id IN (SELECT max(result_id) FROM _store.results GROUP BY portfolio);

-- The portfolios for which a run has stopped since their last decision, with no clean one after it.
-- A run that fails as a whole, or is killed, leaves no result for the portfolios it never reached.
CREATE OR REPLACE VIEW _store.stopped AS
SELECT d.portfolio
FROM _store.latest_decisions d
LEFT JOIN _store.latest_results r ON r.portfolio = d.portfolio
WHERE (r.status IN ('refused', 'failed') AND r.decision_id >= d.decision_id)
    OR greatest(d.decided_at, r.finished_at) < (
        SELECT max(started_at) FROM _store.runs
        WHERE status = 'crashed' OR (
            status = 'failed'
            AND run_id NOT IN (
                SELECT run_id FROM _store.results WHERE status IN ('refused', 'failed')
            )
        )
    );

-- Every decision, with those that were blocked or superseded.
CREATE OR REPLACE VIEW main.decisions AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The decision's date: the last close that it used.
    d.revision, -- 0, and one more for each `--redo`.
    d.superseded, -- True once `--redo` has replaced it.
    d.outcome AS verdict, -- The risk check's: pass, warn, derisk, block, no_limit or not_checked.
    d.message, -- The verdict in words.
    d.notes, -- A list of warnings and remarks.
    d.nav, -- The value that was allocated, in the base currency: the NAV less carried holdings and cash kept for a withdrawal.
    d.held_var, -- The annual VaR before the orders, as a decimal.
    d.proposed_var, -- The annual VaR before `derisk` moved the weights, as a decimal.
    d.first_period, -- The periods that the forecast covers, where 1 follows as_of.
    d.last_period, -- The periods that the forecast covers, where 1 follows as_of.
    d.age, -- In a live book, how many sessions old the data was.
    d.vintage, -- The latest pull that it used.
    s.settings, -- Its settings, as JSON.
    d.decided_at, -- When it was stored, in UTC.
    d.run_id -- The run's id.
FROM _store.decisions d
JOIN _store.settings s ON s.digest = d.settings_digest;

-- The forecast return of each asset, over the periods that the weights will earn.
CREATE OR REPLACE VIEW main.forecasts AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The decision's date: the last close that it used.
    f.asset, -- The asset's name.
    f.mean, -- Expected simple return per period, as a decimal.
    f.volatility -- Its standard deviation, as a decimal.
FROM _store.forecasts f
JOIN _store.standing d USING (decision_id);

-- The forecast covariance matrix, with both halves.
CREATE OR REPLACE VIEW main.covariances AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The decision's date: the last close that it used.
    c.asset_a, -- The row's asset.
    c.asset_b, -- The column's asset.
    c.covariance -- Of one period's decimal returns.
FROM (
    SELECT decision_id, asset_a, asset_b, covariance FROM _store.covariances
    UNION ALL
    SELECT decision_id, asset_b, asset_a, covariance FROM _store.covariances
    WHERE asset_a <> asset_b
) c
JOIN _store.standing d USING (decision_id);

-- The fitted parameters and diagnostics of the forecast models.
CREATE OR REPLACE VIEW main.model_fits AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The decision's date: the last close that it used.
    p.asset, -- NULL for a parameter of the whole model.
    p.parameter, -- Its name.
    p.value -- Its value, for one period's decimal returns.
FROM _store.parameters p
JOIN _store.standing d USING (decision_id);

-- The target weights that the risk check let through.
CREATE OR REPLACE VIEW main.weights AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The decision's date: the last close that it used.
    w.asset, -- The asset, or CASH.
    w.weight -- The share of the NAV, as a decimal.
FROM _store.weights w
JOIN _store.standing d USING (decision_id)
WHERE w.weight IS NOT NULL AND (w.asset <> 'CASH' OR abs(w.weight) > 1e-6);

-- Each portfolio's latest target weights that the risk check let through.
CREATE OR REPLACE VIEW main.latest_weights AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The decision's date: the last close that it used.
    w.asset, -- The asset, or CASH.
    w.weight, -- The share of the NAV, as a decimal.
    d.decision_id IN (SELECT decision_id FROM _store.latest_decisions)
        AND d.portfolio NOT IN (SELECT portfolio FROM _store.stopped)
        AS is_current -- False while the portfolio's last run was blocked, refused or failed.
FROM _store.weights w
JOIN _store.decisions d ON d.decision_id = w.decision_id
WHERE w.weight IS NOT NULL
    AND (w.asset <> 'CASH' OR abs(w.weight) > 1e-6)
    AND d.decision_id IN (
        SELECT max(decision_id) FROM _store.standing WHERE outcome <> 'block' GROUP BY portfolio
    );

-- What each strategy proposed, beside what came of it. Blocked and superseded decisions are here.
CREATE OR REPLACE VIEW main.proposals AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The decision's date: the last close that it used.
    d.revision, -- 0, and one more for each `--redo`.
    d.superseded, -- True once `--redo` has replaced it.
    w.asset, -- The asset, or CASH.
    w.held AS held_weight, -- Before the orders, as a decimal.
    w.proposed AS proposed_weight, -- The strategy's, as a decimal.
    w.weight AS target_weight, -- After the risk check, as a decimal. NULL if blocked.
    w.expected AS expected_weight, -- After rounding and bands, as a decimal. The risk check judges this.
    d.outcome AS verdict -- The risk check's: pass, warn, derisk, block, no_limit or not_checked.
FROM _store.weights w
JOIN _store.decisions d USING (decision_id);

-- The value at risk of what each decision's orders lead to.
CREATE OR REPLACE VIEW main.risk_checks AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The decision's date: the last close that it used.
    r.method, -- sqrt_time, lagged, guarded or conditional over a year; forecast over a day.
    r.horizon, -- year or day: the span of the figures.
    r.log_mean, -- Expected log return, as a decimal.
    r.volatility, -- Standard deviation, as a decimal.
    r.value_at_risk, -- The loss as a share of capital, as a decimal.
    CASE WHEN r.horizon = 'year' THEN d.max_allowed END
        AS max_allowed, -- The annual limit, if any, as a decimal. It applies to risk.method.
    d.outcome AS verdict, -- The risk check's: pass, warn, derisk, block, no_limit or not_checked.
    d.confidence -- The probability that the loss is no greater, as a decimal.
FROM _store.risk_figures r
JOIN _store.standing d USING (decision_id);

-- One-day and ten-day losses of what each decision's orders lead to, by filtered historical simulation.
CREATE OR REPLACE VIEW main.tail_risk AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The last close that the decision used.
    t.days, -- 1 or 10, from the first day that the new weights earn.
    t.confidence, -- As a decimal: risk.confidence, and also 0.99.
    t.value_at_risk, -- The loss over those days, as a decimal share of capital.
    t.expected_shortfall, -- The average loss when the VaR is passed, as a decimal share of capital.
    d.outcome AS verdict -- The decision's. With block, the figures are of the blocked proposal.
FROM _store.tails t
JOIN _store.standing d USING (decision_id);

-- Each asset's part in the annual variance of what the orders lead to.
CREATE OR REPLACE VIEW main.risk_contributions AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The decision's date: the last close that it used.
    r.asset, -- The asset's name.
    r.same_day AS same_day_annual_variance, -- From returns of the same period, as a decimal.
    r.lagged AS lagged_annual_variance -- From returns of different periods, as a decimal.
FROM _store.risk_contributions r
JOIN _store.standing d USING (decision_id);

-- Where a fund's returns stood in for those that a series had not yet published.
CREATE OR REPLACE VIEW main.stand_ins AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The decision's date: the last close that it used.
    s.asset, -- The asset's name.
    s.first_date -- The first date whose return was the fund's.
FROM _store.stand_ins s
JOIN _store.standing d USING (decision_id);

-- Each decision's report.
CREATE OR REPLACE VIEW main.reports AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The decision's date: the last close that it used.
    r.html -- One self-contained page.
FROM _store.reports r
JOIN _store.standing d USING (decision_id);
