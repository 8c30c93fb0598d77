-- A released migration is never edited: a change of format is the next numbered file.
-- The views say what the columns mean. Every time is UTC.

CREATE SCHEMA _store;

CREATE TABLE _store.meta (format INTEGER NOT NULL, views_digest VARCHAR);
INSERT INTO _store.meta VALUES (0, NULL);

CREATE TABLE _store.runs (
    run_id VARCHAR NOT NULL,
    command VARCHAR NOT NULL,
    status VARCHAR NOT NULL,
    started_at TIMESTAMP NOT NULL,
    finished_at TIMESTAMP,
    message VARCHAR,
    -- A query may be the first to notice a crash, and the next run must still hear of it.
    crash_is_news BOOLEAN NOT NULL
);

CREATE TABLE _store.logs (
    run_id VARCHAR NOT NULL,
    logged_at TIMESTAMP NOT NULL,
    level VARCHAR NOT NULL,
    task VARCHAR NOT NULL,
    message VARCHAR NOT NULL,
    portfolio VARCHAR
);

CREATE TABLE _store.results (
    result_id INTEGER NOT NULL,
    -- The latest decision of any portfolio at the time, or 0: it tells which came first.
    decision_id INTEGER NOT NULL,
    run_id VARCHAR NOT NULL,
    portfolio VARCHAR NOT NULL,
    status VARCHAR NOT NULL,
    message VARCHAR NOT NULL,
    exit_code INTEGER NOT NULL,
    as_of DATE,
    data_date DATE,
    problem VARCHAR,
    finished_at TIMESTAMP NOT NULL
);

CREATE TABLE _store.pulls (
    vintage INTEGER NOT NULL,
    run_id VARCHAR NOT NULL,
    source VARCHAR NOT NULL,
    seen_at TIMESTAMP NOT NULL,
    identity VARCHAR NOT NULL,
    payloads VARCHAR[] NOT NULL,
    last_date DATE,
    added INTEGER NOT NULL,
    revised INTEGER NOT NULL
);

-- Each span of time in which a source was out of the settings.
CREATE TABLE _store.retirements (
    source VARCHAR NOT NULL,
    retired_at TIMESTAMP NOT NULL,
    returned_at TIMESTAMP
);

-- A row of `series` or `observations` holds from its `vintage` until just before `until`.
CREATE TABLE _store.series (
    source VARCHAR NOT NULL,
    place INTEGER NOT NULL,
    asset VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    frequency VARCHAR NOT NULL,
    origin VARCHAR NOT NULL,
    vintage INTEGER NOT NULL,
    until INTEGER
);

CREATE TABLE _store.observations (
    source VARCHAR NOT NULL,
    date DATE NOT NULL,
    asset VARCHAR NOT NULL,
    simple_return DOUBLE,
    since DATE,
    level DOUBLE,
    price DOUBLE,
    vintage INTEGER NOT NULL,
    until INTEGER
);

CREATE TABLE _store.settings (digest VARCHAR NOT NULL, settings VARCHAR NOT NULL);

CREATE TABLE _store.decisions (
    decision_id INTEGER NOT NULL,
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    revision INTEGER NOT NULL,
    superseded BOOLEAN NOT NULL,
    run_id VARCHAR NOT NULL,
    decided_at TIMESTAMP NOT NULL,
    kind VARCHAR NOT NULL,
    settings_digest VARCHAR NOT NULL,
    vintage INTEGER NOT NULL,
    age INTEGER NOT NULL,
    book_date DATE NOT NULL,
    cash DOUBLE NOT NULL,
    nav DOUBLE NOT NULL,
    first_period INTEGER NOT NULL,
    last_period INTEGER NOT NULL,
    outcome VARCHAR NOT NULL,
    message VARCHAR NOT NULL,
    confidence DOUBLE NOT NULL,
    max_allowed DOUBLE,
    held_var DOUBLE,
    proposed_var DOUBLE,
    notes VARCHAR[] NOT NULL
);

-- The book that a decision started from.
CREATE TABLE _store.holdings (
    decision_id INTEGER NOT NULL,
    asset VARCHAR NOT NULL,
    value DOUBLE,
    quantity DOUBLE
);

CREATE TABLE _store.forecasts (
    decision_id INTEGER NOT NULL,
    asset VARCHAR NOT NULL,
    mean DOUBLE NOT NULL,
    volatility DOUBLE NOT NULL
);

-- One triangle, with the diagonal.
CREATE TABLE _store.covariances (
    decision_id INTEGER NOT NULL,
    asset_a VARCHAR NOT NULL,
    asset_b VARCHAR NOT NULL,
    covariance DOUBLE NOT NULL
);

CREATE TABLE _store.parameters (
    decision_id INTEGER NOT NULL,
    asset VARCHAR,
    parameter VARCHAR NOT NULL,
    value DOUBLE
);

-- With a row for CASH.
CREATE TABLE _store.weights (
    decision_id INTEGER NOT NULL,
    asset VARCHAR NOT NULL,
    held DOUBLE,
    proposed DOUBLE,
    weight DOUBLE,
    expected DOUBLE
);

CREATE TABLE _store.risk_figures (
    decision_id INTEGER NOT NULL,
    method VARCHAR NOT NULL,
    horizon VARCHAR NOT NULL,
    log_mean DOUBLE,
    volatility DOUBLE,
    value_at_risk DOUBLE
);

CREATE TABLE _store.risk_contributions (
    decision_id INTEGER NOT NULL,
    asset VARCHAR NOT NULL,
    same_day DOUBLE,
    lagged DOUBLE
);

CREATE TABLE _store.stand_ins (
    decision_id INTEGER NOT NULL,
    asset VARCHAR NOT NULL,
    first_date DATE NOT NULL
);

CREATE TABLE _store.black_litterman (
    decision_id INTEGER NOT NULL,
    asset VARCHAR NOT NULL,
    prior_weight DOUBLE,
    delta DOUBLE,
    implied_return DOUBLE,
    posterior_return DOUBLE
);

CREATE TABLE _store.black_litterman_views (
    decision_id INTEGER NOT NULL,
    statement VARCHAR NOT NULL,
    view_return DOUBLE,
    implied_return DOUBLE,
    confidence DOUBLE
);

CREATE TABLE _store.multi_period_plans (
    decision_id INTEGER NOT NULL,
    score DOUBLE,
    standard_error DOUBLE,
    constant_score DOUBLE,
    used_constant BOOLEAN NOT NULL,
    target_wealth DOUBLE,
    chance_of_target DOUBLE
);

CREATE TABLE _store.multi_period_rules (
    decision_id INTEGER NOT NULL,
    years DOUBLE NOT NULL,
    knot INTEGER NOT NULL,
    state DOUBLE,
    asset VARCHAR NOT NULL,
    weight DOUBLE
);

CREATE TABLE _store.multi_period_fans (
    decision_id INTEGER NOT NULL,
    years DOUBLE NOT NULL,
    quantile DOUBLE NOT NULL,
    wealth DOUBLE
);

-- Rows with no decision are padding: see `seal_reports`.
CREATE TABLE _store.reports (decision_id INTEGER, html VARCHAR);

CREATE TABLE _store.orders (
    decision_id INTEGER NOT NULL,
    place INTEGER NOT NULL,
    portfolio VARCHAR NOT NULL,
    order_id VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    asset VARCHAR NOT NULL,
    side VARCHAR NOT NULL,
    notional DOUBLE NOT NULL,
    quantity DOUBLE,
    price DOUBLE,
    status VARCHAR NOT NULL
);

CREATE TABLE _store.days (
    portfolio VARCHAR NOT NULL,
    date DATE NOT NULL,
    kind VARCHAR NOT NULL,
    vintage INTEGER NOT NULL,
    cash DOUBLE NOT NULL,
    nav DOUBLE NOT NULL,
    simple_return DOUBLE NOT NULL,
    turnover DOUBLE NOT NULL,
    cost DOUBLE NOT NULL,
    benchmark_return DOUBLE,
    net_flow DOUBLE NOT NULL
);

CREATE TABLE _store.positions (
    portfolio VARCHAR NOT NULL,
    date DATE NOT NULL,
    asset VARCHAR NOT NULL,
    value DOUBLE,
    quantity DOUBLE
);

CREATE TABLE _store.paper_fills (
    portfolio VARCHAR NOT NULL,
    order_id VARCHAR,
    date DATE NOT NULL,
    asset VARCHAR NOT NULL,
    side VARCHAR NOT NULL,
    notional DOUBLE NOT NULL,
    cost DOUBLE NOT NULL,
    quantity DOUBLE
);

-- What a person recorded of a live book: a fill, a cash flow, or one line of a snapshot.
CREATE TABLE _store.records (
    portfolio VARCHAR NOT NULL,
    record_id INTEGER NOT NULL,
    kind VARCHAR NOT NULL,
    date DATE NOT NULL,
    asset VARCHAR,
    side VARCHAR,
    quantity DOUBLE,
    price DOUBLE,
    fee DOUBLE,
    amount DOUBLE,
    order_id VARCHAR,
    fill_id VARCHAR,
    exchange_rate DOUBLE,
    -- The snapshot of the same date that was taken before it, or 0.
    follows INTEGER NOT NULL,
    origin VARCHAR NOT NULL,
    recorded_at TIMESTAMP NOT NULL,
    booked_on DATE,
    -- A record that was taken back after it was booked, and the record that reverses it.
    undone BOOLEAN NOT NULL,
    reversal BOOLEAN NOT NULL
);

CREATE TABLE _store.reconciliations (
    portfolio VARCHAR NOT NULL,
    snapshot_id INTEGER NOT NULL,
    date DATE NOT NULL,
    asset VARCHAR NOT NULL,
    book_quantity DOUBLE,
    recorded_quantity DOUBLE,
    book_value DOUBLE NOT NULL,
    recorded_value DOUBLE NOT NULL,
    explanation VARCHAR NOT NULL,
    is_transfer BOOLEAN NOT NULL
);

CREATE TABLE _store.backtests (
    backtest VARCHAR NOT NULL,
    portfolio VARCHAR NOT NULL,
    settings VARCHAR NOT NULL,
    saved_at TIMESTAMP NOT NULL
);

CREATE TABLE _store.backtest_returns (
    backtest VARCHAR NOT NULL,
    variant VARCHAR NOT NULL,
    date DATE NOT NULL,
    simple_return DOUBLE,
    nav DOUBLE,
    turnover DOUBLE,
    cost DOUBLE
);

CREATE TABLE _store.backtest_weights (
    backtest VARCHAR NOT NULL,
    variant VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    asset VARCHAR NOT NULL,
    weight DOUBLE
);

CREATE TABLE _store.backtest_summaries (
    backtest VARCHAR NOT NULL,
    variant VARCHAR NOT NULL,
    measure VARCHAR NOT NULL,
    value DOUBLE
);
