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
    value, -- The true figure, as a decimal share or a count. NULL if it could not be measured.
    min, -- The least allowed, without the tolerance. NULL with none.
    max, -- The most allowed, without the tolerance. NULL with none.
    breached, -- True if it is past a bound by the tolerance or more. NULL if it was not checked.
    cured, -- True if it is breached or unchecked, and the orders then open would mend that.
    warns_only, -- True for the VaR where risk.on_breach is warn.
    message -- What is wrong, in words. NULL if nothing is.
FROM _store.limit_checks;
