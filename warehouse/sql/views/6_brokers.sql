-- Each order that was sent to a broker, or is to be, as of the last sync.
CREATE OR REPLACE VIEW main.sent_orders AS
SELECT
    s.portfolio, -- The portfolio's name.
    s.order_id, -- Also the client order id at the broker.
    o.as_of, -- The decision's date: the last close that it used.
    s.symbol, -- The broker's name for what it trades.
    s.side, -- buy or sell.
    s.quantity, -- Whole units, as sent.
    s.limit_price, -- NULL for an order at any closing price.
    s.at_close, -- True if it is for the closing auction.
    s.status, -- Where it stands, such as waiting, working, filled, partial or rejected.
    s.filled_quantity, -- Units traded, by the broker's count.
    s.message, -- Why it waits, or the words of the broker.
    s.broker_id, -- The id that the broker gave it.
    s.session, -- The trading day that it was sent for.
    s.updated_at -- When this row last changed, in UTC.
FROM _store.sendings s
JOIN _store.orders o ON o.portfolio = s.portfolio AND o.order_id = s.order_id;

-- Each approval of orders. It lapses if the terms change.
CREATE OR REPLACE VIEW main.approvals AS
SELECT
    portfolio, -- The portfolio's name.
    as_of, -- The decision's date: the last close that it used.
    approved_by, -- Who approved.
    approved_at, -- When, in UTC.
    terms -- The account and every order, one to a line.
FROM _store.approvals;
