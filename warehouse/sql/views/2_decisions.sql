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
    d.as_of, -- The last close that the decision used.
    d.revision, -- 0, and one more for each `--redo`.
    d.superseded, -- True once a `--redo` has replaced it.
    d.outcome AS verdict, -- pass, warn, derisk, block, no_limit or not_checked.
    d.message, -- The verdict in words.
    d.notes, -- What each stage had to say, as a list of sentences.
    d.nav, -- The book's value before the orders, less what is carried or kept for a withdrawal.
    d.held_var, -- Guarded annual VaR of the holdings before the orders, as a share of capital.
    d.proposed_var, -- Guarded annual VaR before `derisk` moved the weights, as a share of capital.
    d.first_period, -- The first period that the forecast covers; 1 is the one after as_of.
    d.last_period, -- The last period that the forecast covers.
    d.age, -- Sessions that had closed since as_of when a live book decided.
    d.vintage, -- The number of the latest pull that it knew of.
    s.settings, -- The settings that it was made with, as JSON.
    d.decided_at, -- When it was stored, in UTC.
    d.run_id -- The run that made it.
FROM _store.decisions d
JOIN _store.settings s ON s.digest = d.settings_digest;

-- The forecast return of each asset, over the periods that the weights will earn.
CREATE OR REPLACE VIEW main.forecasts AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The last close that the decision used.
    f.asset, -- The asset's name.
    f.mean, -- Expected simple return, as a decimal per period.
    f.volatility -- Its standard deviation, as a decimal per period.
FROM _store.forecasts f
JOIN _store.standing d USING (decision_id);

-- The forecast covariance matrix, with both halves.
CREATE OR REPLACE VIEW main.covariances AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The last close that the decision used.
    c.asset_a, -- The row's asset.
    c.asset_b, -- The column's asset.
    c.covariance -- Of decimal returns, per period.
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
    d.as_of, -- The last close that the decision used.
    p.asset, -- The asset's name. NULL for what belongs to the whole model, such as DCC's own.
    p.parameter, -- The name of the parameter or diagnostic.
    p.value -- Its value, for returns as decimals per period.
FROM _store.parameters p
JOIN _store.standing d USING (decision_id);

-- The target weights that the risk check let through.
CREATE OR REPLACE VIEW main.weights AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The last close that the decision used.
    w.asset, -- The asset's name, or CASH where the target holds any.
    w.weight -- A decimal share of the NAV.
FROM _store.weights w
JOIN _store.standing d USING (decision_id)
WHERE w.weight IS NOT NULL AND (w.asset <> 'CASH' OR abs(w.weight) > 1e-6);

-- Each portfolio's latest target weights that the risk check let through.
CREATE OR REPLACE VIEW main.latest_weights AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The last close that the decision used.
    w.asset, -- The asset's name, or CASH where the target holds any.
    w.weight, -- A decimal share of the NAV.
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
    d.as_of, -- The last close that the decision used.
    d.revision, -- 0, and one more for each `--redo`.
    d.superseded, -- True once a `--redo` has replaced the decision.
    w.asset, -- The asset's name, or CASH.
    w.held AS held_weight, -- Before the orders, as a decimal share of the NAV.
    w.proposed AS proposed_weight, -- The strategy's, as a decimal share of the NAV.
    w.weight AS target_weight, -- After the risk check, as a decimal share. NULL if it blocked.
    w.expected AS expected_weight, -- After rounding and bands, as a decimal share: what was judged.
    d.outcome AS verdict -- pass, warn, derisk, block, no_limit or not_checked.
FROM _store.weights w
JOIN _store.decisions d USING (decision_id);

-- The value at risk of what each decision's orders lead to.
CREATE OR REPLACE VIEW main.risk_checks AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The last close that the decision used.
    r.method, -- sqrt_time, lagged, guarded or conditional over a year; forecast over a day.
    r.horizon, -- year or day: the unit of the row.
    r.log_mean, -- Expected log return over the horizon, as a decimal.
    r.volatility, -- Standard deviation over the horizon, as a decimal.
    r.value_at_risk, -- The loss over the horizon, as a decimal share of capital.
    CASE WHEN r.horizon = 'year' THEN d.max_allowed END
        AS max_allowed, -- The limit on risk.method, as a decimal. NULL with none, and for a day.
    d.outcome AS verdict, -- The decision's: pass, warn, derisk, block, no_limit or not_checked.
    d.confidence -- The probability that the loss is no greater, as a decimal.
FROM _store.risk_figures r
JOIN _store.standing d USING (decision_id);

-- Each asset's part in the annual variance of what the orders lead to.
CREATE OR REPLACE VIEW main.risk_contributions AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The last close that the decision used.
    r.asset, -- The asset's name.
    r.same_day AS same_day_annual_variance, -- From returns of the same period, as a decimal.
    r.lagged AS lagged_annual_variance -- From returns of different periods, as a decimal.
FROM _store.risk_contributions r
JOIN _store.standing d USING (decision_id);

-- Where a fund's returns stood in for those that a series had not yet published.
CREATE OR REPLACE VIEW main.stand_ins AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The last close that the decision used.
    s.asset, -- The series' name.
    s.first_date -- The first date whose return was the fund's.
FROM _store.stand_ins s
JOIN _store.standing d USING (decision_id);

-- Each decision's report.
CREATE OR REPLACE VIEW main.reports AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The last close that the decision used.
    r.html -- One self-contained page.
FROM _store.reports r
JOIN _store.standing d USING (decision_id);
