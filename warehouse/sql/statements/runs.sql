-- name: mark_crashed
UPDATE _store.runs
SET status = 'crashed',
    message = 'The run was killed before it finished. The next run takes up its work.',
    crash_is_news = true,
    finished_at = greatest(
        started_at, (SELECT max(logged_at) FROM _store.logs WHERE logs.run_id = runs.run_id)
    )
WHERE status = 'running';

-- name: new_crashes
SELECT run_id FROM _store.runs WHERE crash_is_news ORDER BY started_at;

-- name: acknowledge_crashes
UPDATE _store.runs SET crash_is_news = false WHERE crash_is_news;

-- name: forget_run
-- Prefect gives a run that is retried its old id.
DELETE FROM _store.runs WHERE run_id = $run_id;

-- name: begin_run
INSERT INTO _store.runs VALUES ($run_id, $command, 'running', $now, NULL, NULL, false);

-- name: finish_run
UPDATE _store.runs SET status = $status, message = $message, finished_at = $now
WHERE run_id = $run_id;

-- name: amend_result
UPDATE _store.results SET message = $message, problem = $problem
WHERE run_id = $run_id AND portfolio = $portfolio;

-- name: latest_ids
SELECT
    (SELECT coalesce(max(result_id), 0) FROM _store.results),
    (SELECT coalesce(max(decision_id), 0) FROM _store.decisions);

-- name: forget_backtests
DELETE FROM _store.backtests WHERE backtest = $backtest;

-- name: forget_backtest_returns
DELETE FROM _store.backtest_returns WHERE backtest = $backtest;

-- name: forget_backtest_weights
DELETE FROM _store.backtest_weights WHERE backtest = $backtest;

-- name: forget_backtest_summaries
DELETE FROM _store.backtest_summaries WHERE backtest = $backtest;

-- name: forget_backtest_notes
DELETE FROM _store.backtest_notes WHERE backtest = $backtest;

-- name: portfolios_to_retire
SELECT d.portfolio
FROM _store.latest_decisions d LEFT JOIN _store.latest_results r USING (portfolio)
WHERE NOT list_contains($keep::VARCHAR[], d.portfolio) AND r.message IS DISTINCT FROM $message
ORDER BY 1;
