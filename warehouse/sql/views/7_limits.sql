CREATE OR REPLACE VIEW _store.latest_checks AS
SELECT * FROM _store.limit_checks
JOIN (SELECT portfolio, max(date) AS date FROM _store.limit_checks GROUP BY portfolio)
    USING (portfolio, date);

-- What was held at each booked close, against each limit and the annual VaR.
CREATE OR REPLACE VIEW main.limit_checks AS
SELECT
    portfolio, -- The portfolio's name.
    date, -- The close.
    rule, -- The setting, such as limits.groups.equities, with the asset if it limits each one.
    value, -- A decimal share or a count. NULL if it could not be measured.
    min, -- The bound, if any, without the tolerance.
    max, -- The bound, if any, without the tolerance.
    breached, -- True if it is past a bound by the tolerance or more. NULL if it was not checked.
    cured, -- True if it is breached or unchecked, but the open orders would mend that.
    warns_only, -- True for the VaR where risk.on_breach is warn.
    message -- What is wrong, if anything.
FROM _store.limit_checks;

-- Losses in the worst past periods and in `risk.shocks`, at each decision and the latest close.
CREATE OR REPLACE VIEW main.stress_tests AS
SELECT
    portfolio, -- The portfolio's name.
    as_of, -- The close.
    weights, -- held, or after_orders for what a decision's orders lead to. Cash alone has no rows.
    scenario, -- Worst month, Worst year, Worst drawdown, or the name of a shock.
    kind, -- history or shock.
    loss, -- As a share of capital, as a decimal. A gain is negative.
    first_date, -- The ends of the worst period. NULL for a shock.
    last_date, -- The ends of the worst period. NULL for a shock.
    unmeasured_weight -- The decimal share that lacks some or all of the history, and counts as cash there.
FROM (
    SELECT d.portfolio, d.as_of, s.* EXCLUDE (decision_id, scenario_kind), s.scenario_kind AS kind
    FROM _store.decision_stress s
    JOIN _store.standing d USING (decision_id)
    UNION ALL BY NAME
    SELECT *, 'held' AS weights
    FROM _store.close_stress ANTI JOIN _store.standing USING (portfolio, as_of)
);
