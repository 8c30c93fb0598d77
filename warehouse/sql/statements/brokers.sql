-- name: synced_accounts
SELECT portfolio, account, bookmark FROM _store.accounts;

-- name: forget_account
DELETE FROM _store.accounts WHERE portfolio = $portfolio;

-- name: keep_account
INSERT INTO _store.accounts VALUES ($portfolio, $account, $bookmark, $now);

-- name: current_orders
-- Those of the latest decision, sells first.
SELECT v.order_id, v.as_of, v.asset, v.side, v.quantity, v.price, v.status, v.filled_quantity
FROM _store.latest_decisions d
JOIN _store.orders o USING (decision_id)
JOIN main.orders v ON v.portfolio = o.portfolio AND v.order_id = o.order_id
WHERE d.portfolio = $portfolio
ORDER BY o.place;

-- name: orders_by_id
SELECT order_id, status, price, filled_quantity FROM main.orders
WHERE portfolio = $portfolio AND list_contains($ids::VARCHAR[], order_id);

-- name: current_basis
SELECT decision_id, cash, outcome, portfolio IN (FROM _store.stopped) AS is_stopped
FROM _store.latest_decisions WHERE portfolio = $portfolio;

-- name: sendings
-- Those that can still matter: all that are not over, and all since the decision before the last.
SELECT s.* FROM _store.sendings s
JOIN _store.orders o ON o.portfolio = s.portfolio AND o.order_id = s.order_id
WHERE s.portfolio = $portfolio AND (
    s.is_news OR s.status IN ('waiting', 'withheld', 'sending', 'working') OR o.as_of IN (
        SELECT DISTINCT as_of FROM _store.decisions WHERE portfolio = $portfolio
        ORDER BY as_of DESC LIMIT 2
    )
)
ORDER BY o.decision_id, o.place;

-- name: setbacks
SELECT s.* FROM _store.sendings s
JOIN _store.orders o ON o.portfolio = s.portfolio AND o.order_id = s.order_id
WHERE s.portfolio = $portfolio AND s.status IN ('rejected', 'partial', 'ended') AND o.as_of >= (
    SELECT min(as_of) FROM (
        SELECT DISTINCT as_of FROM _store.decisions WHERE portfolio = $portfolio
        ORDER BY as_of DESC LIMIT $dates
    )
)
ORDER BY o.decision_id, o.place;

-- name: forget_sending
DELETE FROM _store.sendings WHERE portfolio = $portfolio AND order_id = $order_id;

-- name: keep_sending
INSERT INTO _store.sendings VALUES (
    $portfolio, $order_id, $symbol, $side, $quantity, $limit_price, $at_close, $status,
    $filled_quantity, $message, $broker_id, $session, $now, $is_news
);

-- name: acknowledge_sendings
UPDATE _store.sendings SET is_news = false WHERE portfolio = $portfolio AND is_news;

-- name: is_approved
SELECT count(*) > 0 FROM _store.approvals WHERE portfolio = $portfolio AND terms = $terms;

-- name: add_approval
INSERT INTO _store.approvals VALUES ($portfolio, $as_of, $terms, $approved_by, $now);

-- name: stuck_orders
SELECT portfolio, arg_min(broker_status, order_id) AS status,
    arg_min(broker_message, order_id) AS message
FROM main.orders
WHERE status IN ('open', 'partial') AND broker_status IN ('withheld', 'rejected')
GROUP BY portfolio;
