-- Each run, and how it ended.
CREATE OR REPLACE VIEW main.runs AS
SELECT
    run_id, -- The run's id.
    status, -- running, completed, blocked, failed, crashed, or refused for a wrong command.
    started_at, -- When it began, in UTC.
    finished_at, -- When it ended, in UTC. After a crash, its last log line's time.
    message, -- How it ended, in words.
    command -- What was run.
FROM _store.runs;

-- Each run's log.
CREATE OR REPLACE VIEW main.logs AS
SELECT
    run_id, -- The run's id.
    logged_at, -- When it was written, in UTC.
    level, -- INFO, WARNING or ERROR.
    task, -- The stage that wrote the line.
    message, -- The line.
    portfolio -- NULL for a line about the whole run.
FROM _store.logs;

-- How each run ended for each portfolio.
CREATE OR REPLACE VIEW main.run_results AS
SELECT
    run_id, -- The run's id.
    portfolio, -- The portfolio's name.
    status, -- decided, nothing_new, blocked, refused or failed.
    message, -- The same in words.
    exit_code, -- What a run of this portfolio alone would have exited with.
    as_of, -- The date of the portfolio's latest decision at that time.
    data_date, -- The latest close that its assets shared.
    problem, -- stale, suspect or breach. NULL with none of these.
    finished_at -- When it ended, in UTC.
FROM _store.results;

-- Each saved backtest.
CREATE OR REPLACE VIEW main.backtests AS
SELECT
    backtest, -- The backtest's name.
    portfolio, -- The portfolio's name.
    settings, -- Its settings, as JSON.
    saved_at -- When it was saved, in UTC.
FROM _store.backtests;

-- Each backtest's value and return at each close.
CREATE OR REPLACE VIEW main.backtest_returns AS
SELECT
    backtest, -- The backtest's name.
    variant, -- The varied keys and their values, as a JSON object.
    date, -- The close.
    simple_return, -- The day's return after costs, as a decimal.
    nav, -- Cash and holdings, in the base currency.
    turnover, -- Buys plus sells over the NAV, as a decimal.
    cost, -- Trading costs, in the base currency.
    coalesce(variant_name, variant) AS variant_name -- The variant's short name.
FROM _store.backtest_returns;

-- Each backtest's target weights that the risk check let through.
CREATE OR REPLACE VIEW main.backtest_weights AS
SELECT
    backtest, -- The backtest's name.
    variant, -- The varied keys and their values, as a JSON object.
    as_of, -- The decision's date: the last close that it used.
    asset, -- The asset's name.
    weight, -- The share of the NAV, as a decimal.
    coalesce(variant_name, variant) AS variant_name -- The variant's short name.
FROM _store.backtest_weights;

-- The figures that sum up each backtest.
CREATE OR REPLACE VIEW main.backtest_summaries AS
SELECT
    backtest, -- The backtest's name.
    variant, -- The varied keys and their values, as a JSON object.
    measure, -- The figure's name.
    value, -- A decimal, annual where the name says so, or a count.
    coalesce(variant_name, variant) AS variant_name -- The variant's short name.
FROM _store.backtest_summaries;

-- Each warning in a backtest, and the reason for each date that was blocked or derisked.
CREATE OR REPLACE VIEW main.backtest_notes AS
SELECT
    backtest, -- The backtest's name.
    variant, -- The varied keys and their values, as a JSON object.
    variant_name, -- The variant's short name.
    as_of, -- The decision's date. NULL for a note about the whole backtest.
    kind, -- warning, fallback, derisked, blocked, or stopped for a variant with no results.
    message -- The warning or the reason, in words.
FROM _store.backtest_notes;

-- A summary of backtest_notes, by variant and kind of warning.
CREATE OR REPLACE VIEW main.backtest_warnings AS
SELECT
    backtest, -- The backtest's name.
    variant, -- The varied keys and their values, as a JSON object.
    variant_name, -- The variant's short name.
    kind, -- As in backtest_notes.
    count(DISTINCT as_of) AS dates, -- How many decisions had it.
    min(as_of) AS first_date, -- The first and last of them.
    max(as_of) AS last_date, -- The first and last of them.
    first(message ORDER BY as_of NULLS FIRST, message) AS message -- Its words, the first time.
FROM _store.backtest_notes
GROUP BY backtest, variant, variant_name, kind, topic;
