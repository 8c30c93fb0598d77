"""Tiingo, Alpaca and the ECB, on loopback."""

import io
import json
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest
from commands import trimtab
from exports import all_that_is_shown, pull_of, random_prices, said, wide
from mirror import TRUNCATED, Mirror, content, reply, status

from trimtab.brokers.stand_in import Account, Dividend, Market, Split, StandIn, new_york
from trimtab.schemas.errors import DataError, SettingsError, SourceUnavailable
from trimtab.sources.feeds import download
from trimtab.sources.revisions import find_changes

PRICES = random_prices(120, ["SPY", "AGG", "GLD"])
DAYS = [day.date() for day in PRICES.index]


@pytest.fixture
def mirror(monkeypatch):
    monkeypatch.setattr(download, "WAITS", (0.01, 0.02, 0.04))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("TIINGO_API_KEY", "hunter2")
    with Mirror() as mirror:
        for ticker in PRICES:
            serve(mirror, ticker, rows_of(PRICES[ticker][:-1]))
        yield mirror


def serve(mirror, ticker, body):
    mirror.serve(f"/tiingo/daily/{ticker}/prices?startDate=1900-01-01&format=json", body)


def rows_of(closes, dividends=0.0, splits=1.0, printed=float):
    """Tiingo's reply, adjusted back from its last close."""
    table = pd.DataFrame({"close": closes, "divCash": dividends, "splitFactor": splits})
    growth = (closes + table["divCash"]) * table["splitFactor"] / closes.shift()
    index = growth.fillna(1).cumprod()
    table["adjClose"] = (index / index.iloc[-1] * closes.iloc[-1]).map(printed)
    table["date"] = closes.index.strftime("%Y-%m-%dT00:00:00.000Z")
    return json.dumps(table.to_dict("records"))


def tiingo(folder, mirror, tickers=("SPY",), **keys):
    return pull_of(folder, type="tiingo", tickers=list(tickers), base_url=mirror.url, **keys)


def test_a_real_reply_of_tiingo_is_read_with_one_request(tmp_path, mirror, shared):
    serve(mirror, "GOOGL", shared / "data/services/tiingo/prices.json")
    pull = tiingo(tmp_path, mirror, ["GOOGL"])
    assert wide(pull).loc["2015-01-05", "GOOGL"] == 519.46 / 529.55 - 1
    assert pull.series["GOOGL"].currency == "USD"
    assert [request.headers["Authorization"] for request in mirror.requests] == ["Token hunter2"]


def test_returns_are_adjusted_and_prices_raw_and_actions_announced(tmp_path, mirror):
    closes = pd.Series([100.0, 99.0, 50.0], PRICES.index[:3])
    serve(mirror, "SPY", rows_of(closes, [0, 2.0, 0], [1, 1, 2.0]))
    pull = tiingo(tmp_path, mirror)
    assert wide(pull)["SPY"][1:].tolist() == pytest.approx([0.01, 1 / 99])
    assert wide(pull, "price")["SPY"].tolist() == [100, 99, 50]
    assert [(a.date.day, a.dividend, a.split) for a in pull.actions] == [(2, 2, 1), (3, 0, 2)]


@pytest.mark.parametrize(
    "printed",
    [float, lambda x: round(x, 2), lambda x: round(x, 2 if x >= 100 else 4), np.float32],
    ids=["in full", "in cents", "by size", "in single precision"],
)
def test_closes_restated_after_each_dividend_are_no_revisions(tmp_path, mirror, printed):
    closes = (PRICES["SPY"] * 1.03).round(2)
    paid = pd.Series(0.0, closes.index)
    paid.iloc[[60, 75, 90, 105]] = [0.01, 1.5, 0.37, 2.0]
    stored = pd.DataFrame()
    for end in (55, 61, 76, 77, 100, 120):
        rows = rows_of(closes[:end], paid[:end], printed=lambda x: float(printed(x)))
        serve(mirror, "SPY", rows)
        changes = find_changes(stored, tiingo(tmp_path, mirror), same_identity=True)
        assert changes.revised == 0
        stored = pd.concat([stored, changes.rows]).drop_duplicates("date", keep="last")
    closes.iloc[50] += 0.25
    serve(mirror, "SPY", rows_of(closes, paid, printed=lambda x: float(printed(x))))
    assert find_changes(stored, tiingo(tmp_path, mirror), same_identity=True).revised == 2


OVER = b'{"detail": "Error: You have run over your hourly request allocation."}'


def answer(handler, body):
    reply(handler, 200, body)


@pytest.mark.parametrize("refusal", [status(429), content(OVER)])
@pytest.mark.parametrize(("newer", "asked"), [(False, ["GLD"]), (True, ["GLD", "SPY", "AGG"])])
def test_a_pull_beyond_the_quota_goes_on_where_it_stopped(tmp_path, mirror, refusal, newer, asked):
    mirror.faults, mirror.outage = [answer, answer], refusal
    with pytest.raises(SourceUnavailable, match=r"quota .* 2 of the 3 tickers"):
        tiingo(tmp_path, mirror, PRICES)
    assert len(mirror.requests) <= 4
    mirror.outage, mirror.requests[:] = None, []
    for ticker in PRICES if newer else ():
        serve(mirror, ticker, rows_of(PRICES[ticker]))
    prices = wide(tiingo(tmp_path, mirror, PRICES), "price")
    assert prices.to_numpy().tolist() == PRICES[: 119 + newer].to_numpy().tolist()
    assert [request.path.split("/")[3] for request in mirror.requests] == asked
    assert not list(tmp_path.rglob("*.json"))


@pytest.mark.parametrize(
    ("fault", "cause", "tries"),
    [
        (status(403), "Check the keys that the source's token_env", 1),
        (status(404), "SPY could not .* Check the source's tickers", 1),
        (status(500), "HTTP 500", 4),
        (TRUNCATED, "cut short", 4),
        (content(b"[]"), "no prices for SPY", 1),
        (content(b'[{"hunter2": 1}]'), "not in the form", 1),
        (content(b'{"detail": "Invalid token hunter2."}'), "Invalid token", 1),
    ],
)
def test_a_failure_is_named_and_never_shows_the_token(tmp_path, mirror, fault, cause, tries):
    mirror.outage = fault
    with pytest.raises(DataError, match=cause) as refusal:
        tiingo(tmp_path, mirror)
    assert "hunter2" not in all_that_is_shown(refusal)
    assert len(mirror.requests) == tries


@pytest.mark.parametrize("kind", ["tiingo", "alpaca"])
def test_keys_follow_no_redirect(tmp_path, mirror, monkeypatch, kind):
    monkeypatch.setenv("APCA_API_KEY_ID", "id")
    monkeypatch.setenv("APCA_API_SECRET_KEY", "secret")
    with Mirror() as other:
        mirror.outage = status(307, {"Location": other.url})
        with pytest.raises(DataError, match="redirects"):
            pull_of(tmp_path, type=kind, tickers=["SPY"], base_url=mirror.url)
    assert (len(mirror.requests), other.requests) == (1, [])


def test_a_missing_token_or_a_path_for_a_ticker_stops_before_any_request(tmp_path, mirror):
    with pytest.raises(SettingsError, match=r"sources\.mine\.token_env: .* MY_TOKEN is not set"):
        tiingo(tmp_path, mirror, token_env="MY_TOKEN")
    with pytest.raises(SettingsError, match="is no ticker"):
        tiingo(tmp_path, mirror, ["../SPY"])
    assert not mirror.requests


@pytest.fixture
def alpaca(tmp_path, monkeypatch):
    raw = PRICES.assign(SPY=PRICES["SPY"].where(PRICES.index.date < DAYS[50], PRICES["SPY"] / 2))
    closes = {ticker: dict(zip(DAYS, raw[ticker].round(2), strict=True)) for ticker in raw}
    dividends = [Dividend("AGG", DAYS[99], 0.4, payable_date=DAYS[110])]
    market = Market(closes, dividends, [Split("SPY", DAYS[50], 2)])
    monkeypatch.setattr(download, "WAITS", (0.01,))
    with StandIn(Account(market, new_york(DAYS[98], "19:05"), cash=1)) as broker:
        for name, value in broker.environment.items():
            monkeypatch.setenv(name, value)
        broker.page_size = 70
        keys = {"type": "alpaca", "tickers": ["SPY", "AGG"], "base_url": broker.url}
        yield broker, lambda: pull_of(tmp_path, **keys)


def test_alpaca_is_paged_through_and_a_new_dividend_revises_nothing(alpaca):
    broker, pull = alpaca
    first = pull()
    broker.account.advance(new_york(DAYS[100], "19:05"))
    second = pull()
    right = PRICES["SPY"].pct_change()[1:101].tolist()
    assert wide(second)["SPY"][1:].tolist() == pytest.approx(right, abs=3e-4)
    assert wide(second, "price").iloc[0].tolist() == PRICES.iloc[0, :2].tolist()
    announced = [(a.asset, a.date.date(), a.dividend, a.split) for a in second.actions]
    assert announced == [("AGG", DAYS[99], 0.4, 1), ("SPY", DAYS[50], 0, 2)]
    changes = find_changes(first.observations, second, same_identity=True)
    assert (changes.added, changes.revised) == (4, 0)


def test_alpacas_prices_stand_without_its_corporate_actions(alpaca):
    broker, pull = alpaca
    bars = len(pull().payloads) - 1
    broker.requests.clear()
    broker.on_request = lambda _: len(broker.requests) > bars and broker.failures.append(403)
    read = pull()
    assert read.actions is None
    assert "no new split or dividend is known" in said(read)


def test_the_ecbs_rates_are_named_by_their_currency(tmp_path, mirror):
    table = "Date,USD,JPY,CYP,\n2024-01-31,1.0837,160.19,N/A,\n2024-01-30,1.0846,159.97,N/A,\n"
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("eurofxref-hist.csv", table)
    mirror.serve("/stats/eurofxref/eurofxref-hist.zip", file.getvalue())
    pull = pull_of(tmp_path, type="ecb", currencies=["JPY", "USD"], base_url=mirror.url)
    rates = wide(pull, "price")
    assert rates.index[-1].date() == date(2024, 1, 31)
    assert rates.iloc[-1].to_dict() == {"ECB_USD": 1.0837, "ECB_JPY": 160.19}
    with pytest.raises(SettingsError, match="EUR has none"):
        pull_of(tmp_path, type="ecb", currencies=["EUR", "USD"], base_url=mirror.url)


@pytest.mark.usefixtures("prefect_api")
def test_the_workspace_that_init_writes_runs_and_replays_and_keeps_no_token(tmp_path, mirror):
    days = pd.Timestamp.today().normalize() - pd.offsets.BDay(1101)
    prices = random_prices(1100, ["SPY", "AGG"], start=days)
    for ticker in prices:
        serve(mirror, ticker, rows_of(prices[ticker], [0.0] * 1099 + [0.25]))
    config = tmp_path / "trimtab.toml"
    assert "set TIINGO_API_KEY" in trimtab("init", tmp_path, "--tickers", "spy,AGG").err
    config.write_text(config.read_text().replace("tickers", f'base_url = "{mirror.url}"\ntickers'))
    ended = trimtab("run", "-c", config)
    assert ended.code == 0 and "with 2 orders" in ended.err
    assert trimtab("replay", "main", "--as-of", f"{prices.index[-1]:%F}", "-c", config).code == 0
    query = "select sum(dividend) from corporate_actions"
    assert "0.5" in trimtab("sql", query, "-c", config).out
    assert not [f for f in tmp_path.rglob("*") if f.is_file() and b"hunter2" in f.read_bytes()]
