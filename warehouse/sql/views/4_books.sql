-- Every trade made: by a paper book, or as recorded for a live one.
CREATE OR REPLACE VIEW main.fills AS
SELECT
    portfolio, -- The portfolio's name.
    date, -- The day of the trade.
    asset, -- The asset's name.
    side, -- buy or sell.
    quantity, -- Units, positive. NULL with no price.
    price, -- For one unit, in the base currency.
    notional, -- The value traded, positive, in the base currency.
    cost, -- Fees, in the base currency.
    order_id, -- The order that it fills, if any.
    fill_id, -- The broker's id, if recorded.
    is_presumed -- True if it was inferred from holdings, and priced at the close.
FROM (
    SELECT
        portfolio, date, asset, side, quantity, notional / nullif(quantity, 0) AS price,
        notional, cost, order_id, NULL::VARCHAR AS fill_id, false AS is_presumed
    FROM _store.paper_fills
    UNION ALL
    SELECT
        portfolio, date, asset, side, quantity, price * exchange_rate,
        quantity * price * exchange_rate, fee * coalesce(fee_rate, exchange_rate), order_id,
        fill_id, layout = 'presumed'
    FROM _store.records
    WHERE kind = 'fills' AND NOT undone AND NOT reversal
);

-- Every order written. Those of a superseded decision are cancelled.
CREATE OR REPLACE VIEW main.orders AS
SELECT
    o.order_id, -- Its id, the same on every rerun.
    o.portfolio, -- The portfolio's name.
    o.as_of, -- The decision's date: the last close that it used.
    o.asset, -- The asset, or the fund that it is traded as.
    o.side, -- buy or sell.
    o.notional, -- The value to trade, positive, in the base currency.
    o.quantity, -- Units, positive. NULL with no price.
    o.status, -- open, partial, filled or cancelled.
    o.price, -- The unadjusted close of as_of, if there is one, in the base currency.
    coalesce(f.notional, 0) AS filled_notional, -- The value traded so far, in the base currency.
    CASE WHEN o.quantity IS NOT NULL THEN coalesce(f.quantity, 0) END
        AS filled_quantity, -- Units traded so far. NULL with no price.
    s.status AS broker_status, -- Its status in sent_orders. NULL if trimtab does not send it.
    s.message AS broker_message -- Why it waits, or the words of the broker.
FROM _store.orders o
LEFT JOIN _store.sendings s ON s.portfolio = o.portfolio AND s.order_id = o.order_id
LEFT JOIN (
    SELECT portfolio, order_id, sum(notional) AS notional, sum(quantity) AS quantity
    FROM main.fills
    GROUP BY portfolio, order_id
) f ON f.portfolio = o.portfolio AND f.order_id = o.order_id;

-- Each fill's price against the close at which its order was sized.
CREATE OR REPLACE VIEW main.slippage AS
SELECT
    f.portfolio, -- The portfolio's name.
    f.order_id, -- The order.
    o.as_of, -- The decision's date: the last close that it used.
    f.date, -- The day of the trade.
    f.asset, -- The asset's name.
    f.side, -- buy or sell.
    f.quantity, -- Units, positive. NULL with no price.
    o.price AS order_price, -- The unadjusted close of as_of, in the base currency.
    f.price AS fill_price, -- The price of the fill, in the base currency.
    CASE f.side WHEN 'buy' THEN f.price - o.price ELSE o.price - f.price END / o.price
        AS slippage, -- As a share of order_price, as a decimal. Positive is worse.
    CASE f.side WHEN 'buy' THEN f.price - o.price ELSE o.price - f.price END * f.quantity
        AS slippage_cost -- What that cost, without fees, in the base currency.
FROM main.fills f
JOIN _store.orders o ON o.portfolio = f.portfolio AND o.order_id = f.order_id
WHERE o.price IS NOT NULL AND f.price IS NOT NULL AND NOT f.is_presumed;

-- What each book held at each close, after that day's fills.
CREATE OR REPLACE VIEW main.positions AS
SELECT
    portfolio, -- The portfolio's name.
    date, -- The close.
    asset, -- The asset, or CASH.
    value, -- Its value, in the base currency. Negative if short.
    quantity -- Units, in a live book where there is a price.
FROM (
    SELECT portfolio, date, asset, coalesce(value, 0) AS value, quantity FROM _store.positions
    UNION ALL
    SELECT portfolio, date, 'CASH', cash, NULL FROM _store.days
);

-- Each portfolio's value and return at each close.
CREATE OR REPLACE VIEW main.performance AS
SELECT
    portfolio, -- The portfolio's name.
    date, -- The close.
    nav, -- Cash and holdings, in the base currency.
    simple_return, -- The return since the close before, after costs, as a decimal. Flows do not count.
    turnover, -- Buys plus sells over the NAV, as a decimal. The first purchase does not count.
    cost, -- Trading costs, in the base currency.
    benchmark_return, -- The benchmark's return, as a decimal.
    net_flow -- Deposits less withdrawals, in the base currency.
FROM _store.days;

-- The deposits and withdrawals recorded for live books.
CREATE OR REPLACE VIEW main.cash_flows AS
SELECT
    portfolio, -- The portfolio's name.
    date, -- The day that the money moved.
    amount * CASE WHEN currency IS NULL THEN 1 ELSE exchange_rate END
        AS amount, -- The deposit, in the base currency. A withdrawal is negative.
    booked_on, -- The close that booked it, if one has.
    currency, -- Its currency, if foreign.
    r.amount AS local_amount -- In that currency.
FROM _store.records r
WHERE kind = 'cash' AND NOT undone AND NOT reversal;

-- The dividends, interest, fees and withheld tax recorded for live books. They are performance.
CREATE OR REPLACE VIEW main.income AS
SELECT
    portfolio, -- The portfolio's name.
    date, -- The day paid, or the ex-date if only a feed announced it.
    category AS kind, -- dividend, interest, fee, tax, or rounding: a small gap to a statement.
    asset, -- What it came from. NULL for the account as a whole.
    amount * CASE WHEN currency IS NULL THEN 1 ELSE exchange_rate END
        AS amount, -- What was received, in the base currency. A fee or tax is negative.
    currency, -- Its currency, if foreign.
    r.amount AS local_amount, -- In that currency.
    description, -- The broker's words.
    booked_on -- The close that booked it, if one has.
FROM _store.records r
WHERE r.kind = 'income' AND category <> 'exchange' AND NOT undone AND NOT reversal;

-- What made each day's return. A record that came late counts on the close that took it in.
-- Days that a live book booked in format 1 have no rows.
CREATE OR REPLACE VIEW main.gains AS
SELECT
    portfolio, -- The portfolio's name.
    date, -- The close.
    kind, -- market, income, cost, fee, or cash: interest on paper, exchange rates, and cash found.
    asset, -- What made it. NULL for costs, cash and the account's own income.
    amount, -- The gain, in the base currency. With net_flow, a day's gains add up to the change in NAV.
    contribution -- Its part of the day's return, as a decimal.
FROM _store.gains;

-- Each statement of holdings, beside what the book held on its date.
CREATE OR REPLACE VIEW main.reconciliations AS
SELECT
    portfolio, -- The portfolio's name.
    date, -- The statement's date.
    asset, -- The asset, CASH, or foreign cash such as CASH JPY, whose amount is its quantity.
    book_quantity, -- Units in the book, if priced.
    recorded_quantity, -- Units in the statement, if priced.
    book_value, -- The value in the book, in the base currency.
    recorded_value, -- The value in the statement, in the base currency.
    recorded_value - book_value AS difference, -- The gap between them, in the base currency.
    explanation, -- The likely cause in words, or `agrees`.
    is_transfer, -- True if the differences count as a flow, not as performance.
    snapshot_id -- Rises in the order of recording.
FROM _store.reconciliations;
