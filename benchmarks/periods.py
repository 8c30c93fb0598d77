"""Times the views of periods on ten years of 50 live books, beside a plain scan of `positions`.

Each book holds ten assets in five groups, and has a deposit every month.

    python benchmarks/periods.py
"""

from __future__ import annotations

import time

from trimtab.warehouse.database import Database
from trimtab.warehouse.migrations import migrate

FILL = """
INSERT INTO _store.days BY NAME
SELECT
    'p' || p AS portfolio, date, 'live' AS kind, 1 AS vintage, 0 AS cash, 0 AS turnover, 1 AS cost,
    1e6 + 400 * (date - DATE '2015-01-01') AS nav, (random() - 0.5) / 50 AS simple_return,
    (random() - 0.5) / 50 AS benchmark_return, false AS ends_month, true AS has_gains,
    CASE WHEN date = DATE '2015-01-01' THEN 1e6 WHEN day(date) <= 7 AND isodow(date) = 1 THEN 5e3
        ELSE 0 END AS net_flow
FROM (SELECT DATE '2015-01-01' + d::INTEGER AS date FROM range(3653) t(d)), range(50) u(p)
WHERE isodow(date) < 6 ORDER BY date;
INSERT INTO _store.positions
SELECT portfolio, date, 'a' || a, nav / 10, NULL FROM _store.days, range(10) t(a) ORDER BY date;
INSERT INTO _store.gains SELECT portfolio, date, 'market', asset, 1, 1e-6 FROM _store.positions;
INSERT INTO _store.group_days
SELECT portfolio, date, name, 0.2, simple_return / 5, 0.2, benchmark_return / 5
FROM _store.days, unnest(['a', 'b', 'c', 'CASH', 'COSTS']) t(name) ORDER BY date;
"""
PEER = "(SELECT portfolio, asset, year(date), sum(value) FROM positions GROUP BY ALL)"


def main() -> None:
    with Database(None) as database, database.connection() as connection:
        migrate(database, 0)
        connection.execute(FILL)

        def seconds(sql: str) -> float:
            start = time.process_time()
            connection.execute(sql).fetchall()
            return time.process_time() - start

        peer = min(seconds(f"FROM {PEER}") for _ in range(3))
        print(f"Summing all positions by year: {peer:.2f} s of CPU")
        for view in ("period_returns", "attribution", "group_attribution"):
            one = min(seconds(f"FROM {view} WHERE portfolio = 'p7'") for _ in range(3))
            every = seconds(f"FROM {view}")
            print(f"{view}: one book {one:.2f} s ({one / peer:.1f} times), all {every:.2f} s")


if __name__ == "__main__":
    main()
