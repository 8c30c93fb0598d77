"""From a file's marks to the prices that size orders, through a real warehouse."""

import pandas as pd
import pytest
from exports import pull_file, random_prices
from markets import Feed, market_data
from samples import portfolio

from trimtab.models.market.market import build_market
from trimtab.schemas.errors import DataError
from trimtab.sources.feeds.file import FileSource
from trimtab.sources.feeds.fred import FredSource
from trimtab.sources.revisions import find_changes
from trimtab.warehouse.store import open_store

PRICES = random_prices(assets=["A", "B", "FX"]).assign(FX=lambda f: f["FX"] / 80)
LAST = PRICES.iloc[-1]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with open_store(tmp_path_factory.mktemp("w") / "warehouse.duckdb") as store:
        yield store


def store_file(store, folder, text, **keys):
    pull = pull_file(folder, text, **keys)
    changes = find_changes(store.observations("mine"), pull, same_identity=True)
    store.add_pull("run", pull, changes)
    return changes


def marked(a, b, table=PRICES):
    return table.assign(A=table["A"].map(a.format), B=table["B"].map(b.format)).to_csv()


def last_prices(store, vintage=None, stated=None, **keys):
    sources = {"mine": FileSource(type="file", path="data.csv", currency=stated)}
    data = store.market_data(sources, vintage)
    market = build_market(data, portfolio(assets=["A", "B"], **keys), sources)
    return market.close(market.data_date, ()).prices


@pytest.mark.parametrize(
    ("a", "b", "keys", "factors"),
    [
        ("{}p", "£{}", {"currency": "GBP"}, (0.01, 1)),
        ("{}p", "{}", {}, (0.01, 1)),
        ("${}", "{} CAD", {"currency": "CAD"}, (1, 1)),
        ("{}p", "${}", {"currency": "USD", "rate": "USD per GBP"}, (LAST["FX"] / 100, 1)),
        ("${}", "€{}", {"currency": "EUR", "rate": "USD per EUR"}, (1 / LAST["FX"], 1)),
    ],
)
def test_marked_prices_reach_the_book_in_its_own_currency(store, tmp_path, a, b, keys, factors):
    pull = pull_file(tmp_path, marked(a, b))
    store.add_pull("run", pull, find_changes(store.observations("mine"), pull, False))
    keys = dict(keys)
    rates = {"FX": keys.pop("rate")} if "rate" in keys else {}
    right = {"A": LAST["A"] * factors[0], "B": LAST["B"] * factors[1]}
    assert last_prices(store, exchange_rates=rates, **keys) == pytest.approx(right)


@pytest.mark.parametrize(
    ("a", "keys", "cause"),
    [
        ("€{}", {"currency": "USD"}, r'has A in EUR\. Add a rate.*"EUR per USD"'),
        ("{} kr", {"currency": "USD"}, r"has A in kr\. Say which that is"),
        ("€{}", {}, r"several currencies: .* A in EUR, .* B in \$"),
    ],
)
def test_prices_that_no_rate_converts_are_refused(store, tmp_path, a, keys, cause):
    store_file(store, tmp_path, marked(a, "${}"))
    with pytest.raises(DataError, match=cause):
        last_prices(store, **keys)


def test_a_portfolio_that_counts_in_pence_keeps_them(store, tmp_path):
    store_file(store, tmp_path, PRICES.to_csv(), currency="GBX")
    assert last_prices(store, stated="GBX", currency="GBX")["A"] == pytest.approx(LAST["A"])
    assert last_prices(store, stated="GBX", currency="GBP")["A"] == pytest.approx(LAST["A"] / 100)


def test_pence_that_were_stored_as_pounds_are_corrected_and_their_vintage_kept(tmp_path):
    with open_store(tmp_path / "warehouse.duckdb") as store:
        store_file(store, tmp_path, PRICES.to_csv())  # as the first release read "2500p"
        shortened = marked("{}p", "{}", PRICES[20:])
        changes = store_file(store, tmp_path, shortened)
        assert (changes.added, changes.revised) == (0, 0)
        assert "stored prices of A were in a minor unit" in changes.notes[-1].message
        stored = store.observations("mine").pivot(index="date", columns="asset", values="price")
        right = PRICES.assign(A=PRICES["A"] / 100)
        assert stored.to_numpy() == pytest.approx(right.to_numpy())
        assert last_prices(store, vintage=1)["A"] == LAST["A"]
        assert store_file(store, tmp_path, shortened).rows.empty


def test_an_announcement_has_vintages_and_outlasts_a_shortened_file(tmp_path):
    def announced(table, **dividends):
        paid = pd.Series({PRICES.index[int(row[1:])]: each for row, each in dividends.items()})
        export = pd.DataFrame({"Close": table["A"], "Dividend": paid.reindex(table.index)})
        store_file(store, tmp_path, export.to_csv())
        return [action.dividend for action in store.market_data(["mine"]).actions]

    with open_store(tmp_path / "warehouse.duckdb") as store:
        assert announced(PRICES, r5=0.1, r25=0.2, r30=0.3) == [0.1, 0.2, 0.3]
        assert announced(PRICES[20:], r25=0.25) == [0.1, 0.25]
        assert [a.dividend for a in store.market_data(["mine"], 1).actions] == [0.1, 0.2, 0.3]


@pytest.mark.parametrize(("days_old", "is_late"), [(7, False), (12, False), (13, True)])
def test_freds_weekly_rates_are_neither_late_nor_awaited_within_their_rhythm(days_old, is_late):
    friday = pd.Timestamp("2021-04-09")
    today = friday + pd.Timedelta(days=days_old)
    rate = PRICES[["FX"]].set_axis(["DEXUSUK"], axis=1)[:friday]
    data, sources = market_data(
        uk=Feed(PRICES[["A"]][:today], "prices", currency="GBP"), fx=Feed(rate, "prices")
    )
    sources["fx"] = FredSource(type="fred", series=["DEXUSUK"])
    keys = {"currency": "USD", "exchange_rates": {"DEXUSUK": "USD per GBP"}}
    market = build_market(data, portfolio(assets=["A"], **keys), sources)
    assert bool(market.late_sources(today)) == is_late
    evening = (today + pd.Timedelta(hours=23)).tz_localize("UTC")
    assert market.awaited_closes(evening) is None
    assert "close of A has not" in market.awaited_closes(evening + pd.Timedelta(days=3))
