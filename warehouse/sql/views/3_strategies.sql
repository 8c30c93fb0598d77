-- Each asset's prior and posterior in a Black-Litterman decision.
CREATE OR REPLACE VIEW main.black_litterman AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The decision's date: the last close that it used.
    b.asset, -- The asset's name.
    b.prior_weight, -- Its weight in the prior, as a decimal.
    b.delta, -- The risk aversion that turns prior weights into returns.
    b.implied_return AS annual_implied_return, -- What the prior implies, as a decimal.
    b.posterior_return AS annual_posterior_return -- After the views, as a decimal.
FROM _store.black_litterman b
JOIN _store.standing d USING (decision_id);

-- The views that were in force in a Black-Litterman decision.
CREATE OR REPLACE VIEW main.black_litterman_views AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The decision's date: the last close that it used.
    v.statement, -- The view in words.
    v.view_return AS annual_view_return, -- What the view expects, as a decimal.
    v.implied_return AS annual_implied_return, -- What the prior implies, as a decimal.
    v.confidence -- From 0 to 1.
FROM _store.black_litterman_views v
JOIN _store.standing d USING (decision_id);

-- What each multi-period plan leads to on fresh paths, within the portfolio's limits.
CREATE OR REPLACE VIEW main.multi_period_plans AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The decision's date: the last close that it used.
    p.score, -- Expected utility from a wealth of 1, or expected shortfall in the base currency.
    p.standard_error, -- Of the score, in its unit.
    p.constant_score, -- The score of the best constant weights, in the same unit.
    p.used_constant, -- True if the constant weights did better, and were used.
    p.target_wealth, -- The target, if any, in the base currency.
    p.chance_of_target, -- The probability of reaching it, as a decimal.
    p.chance_if_mean_lower, -- The same, if the true mean return is one standard error lower.
    p.mean_error, -- That standard error, as a decimal a year.
    p.chance_within_1_percent -- The probability of ending with 99% of the target or more.
FROM _store.multi_period_plans p
JOIN _store.standing d USING (decision_id);

-- Each multi-period rule: weights at a few knots of the state, joined by straight lines.
CREATE OR REPLACE VIEW main.multi_period_rules AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The decision's date: the last close that it used.
    r.years, -- When the rule applies, in years from as_of.
    r.knot, -- The knot's number.
    r.state, -- At the knot: wealth in the base currency, or for CRRA the annual price of risk.
    r.asset, -- The asset's name.
    r.weight -- The share of the NAV, as a decimal. The rest is cash.
FROM _store.multi_period_rules r
JOIN _store.standing d USING (decision_id);

-- The fan of wealth under each multi-period plan.
CREATE OR REPLACE VIEW main.multi_period_fans AS
SELECT
    d.portfolio, -- The portfolio's name.
    d.as_of, -- The decision's date: the last close that it used.
    f.years, -- Years from as_of.
    f.quantile, -- The probability of less wealth than this, as a decimal.
    f.wealth -- The NAV at that quantile, in the base currency.
FROM _store.multi_period_fans f
JOIN _store.standing d USING (decision_id);
