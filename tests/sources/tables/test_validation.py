import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from exports import pull_file, random_prices, said, wide

from trimtab.schemas.errors import DataError, SettingsError
from trimtab.schemas.settings.validation import validate
from trimtab.settings.workspace import Settings
from trimtab.sources.feeds.frame import frame_data, tidy_frame
from trimtab.sources.formats.limits import LIMITS

PRICES = random_prices(300)
RETURNS = PRICES.pct_change().dropna()
YIELDS = random_prices(300, ["A"], first=4.0)


def test_all_faults_are_reported_at_once_by_line_asset_and_date(tmp_path):
    text = (
        "Date,A,B\n2024-01-22,10,20\n2024-01-23,-1,20\n2024-01-24,10,oops\n2024-01-32,10,20\n"
        "2024-01-25,10,0\n2024-01-22,11,20\n"
    )
    with pytest.raises(DataError) as refusal:
        pull_file(tmp_path, text)
    heading, *faults = str(refusal.value).splitlines()
    assert heading.startswith("data.csv")
    starts = [
        "line 3: A on 2024-01-23 is -1",
        'line 4: B on 2024-01-24: "oops"',
        'line 5: "2024-01-32"',
        "line 6: B on 2024-01-25 is 0",
        "line 7: A on 2024-01-22 is 11, but 10 on line 2",
    ]
    assert all(f.startswith(f"  - {start}") for f, start in zip(faults, starts, strict=True))


@pytest.mark.parametrize(("values", "number"), [("returns", -1), ("percent", -100.5)])
def test_a_loss_of_everything_is_refused(tmp_path, values, number):
    returns = RETURNS * (100 if values == "percent" else 1)
    returns.loc["2021-04-01", "BBB"] = number
    with pytest.raises(DataError, match=r"BBB on 2021-04-01.*above -100%"):
        pull_file(tmp_path, returns.to_csv(), values=values)


def test_an_exact_duplicate_is_dropped_with_a_note(tmp_path):
    pull = pull_file(tmp_path, pd.concat([PRICES, PRICES.tail(1)]).to_csv())
    np.testing.assert_allclose(wide(pull).dropna(), RETURNS)
    assert "Dropped line 302" in said(pull)


def test_a_missing_price_has_no_row_and_the_next_return_spans_it(tmp_path):
    pull = pull_file(tmp_path, "Date,A\n2024-01-29,100\n2024-01-30,null\n2024-01-31,110\n")
    last = pull.observations.iloc[-1]
    assert len(pull.observations) == 2
    assert (last["since"], last["simple_return"]) == (
        pd.Timestamp("2024-01-29"),
        pytest.approx(0.1),
    )


@pytest.mark.parametrize("code", ["-99.99", "-999", "", "NA", "#N/A", ".", "#DIV/0!", "--"])
def test_a_missing_return_has_a_row_only_within_its_series(tmp_path, code):
    cells = [code, "1.0", code, "-2.0", code]
    text = "Date,A\n" + "".join(f"2024-01-{22 + i},{cell}\n" for i, cell in enumerate(cells))
    returns = wide(pull_file(tmp_path, text, values="percent"))["A"]
    assert returns.index.day.tolist() == [23, 24, 25]
    np.testing.assert_array_equal(returns, [0.01, np.nan, -0.02])


def test_an_accepted_impossible_price_is_taken_as_missing(tmp_path):
    text = "Date,WTI\n2020-04-17,18\n2020-04-20,-37\n2020-04-21,9\n"
    with pytest.raises(DataError, match=r'accept = \[\["WTI", 2020-04-20\]\]'):
        pull_file(tmp_path, text)
    pull = pull_file(tmp_path, text, prefix="x_", accept=[("x_WTI", "2020-04-20")])
    assert wide(pull)["x_WTI"].dropna().tolist() == [-0.5]


def test_a_yield_is_an_annual_decimal_with_no_return(tmp_path):
    pull = pull_file(tmp_path, "Date,R\n2024-01-30,4.5\n2024-01-31,-0.25\n", values="yield")
    assert pull.observations["level"].tolist() == [0.045, -0.0025]
    assert pull.observations[["simple_return", "price"]].isna().all(axis=None)


def test_cash_is_refused_as_a_name_and_each_cure_works(tmp_path):
    text = random_prices(assets=["SPY", "CASH"]).to_csv()
    with pytest.raises(DataError, match=r"CASH.*prefix.*columns"):
        pull_file(tmp_path, text)
    assert list(pull_file(tmp_path, text, prefix="f_").series) == ["f_SPY", "f_CASH"]
    assert list(pull_file(tmp_path, text, columns=["SPY"]).series) == ["SPY"]


@pytest.mark.parametrize(
    ("frame", "label", "fitting"),
    [
        (RETURNS, "prices", "returns"),
        (RETURNS * 100, "prices", "percent"),
        (RETURNS + 1, "prices", "returns"),
        (YIELDS.set_axis(["DGS10"], axis=1), "prices", "yield"),
        (YIELDS.set_axis(["10y yield"], axis=1), "prices", "yield"),
        (YIELDS.astype(str) + "%", "prices", "yield"),
        (YIELDS - YIELDS.median(), "prices", "yield"),
        (PRICES, "returns", "prices"),
        (PRICES / 100, "percent", "prices"),
        (RETURNS * 100, "returns", "percent"),
        (RETURNS * 25, "returns", "percent"),
        (RETURNS, "percent", "returns"),
        (RETURNS.add_suffix("_log_return"), "returns", "returns"),
        (PRICES, "yield", "prices"),
        (YIELDS / 100, "yield", "yield"),
    ],
)
def test_a_probable_mislabelling_is_refused_with_the_label_that_fits(
    tmp_path, frame, label, fitting
):
    with pytest.raises(DataError, match=f'(?s)probably wrong.*values = "{fitting}".*trust_values'):
        pull_file(tmp_path, frame.to_csv(), values=label)


def test_the_user_may_overrule_a_doubt(tmp_path):
    pull = pull_file(tmp_path, RETURNS.to_csv(), values="percent", trust_values=True)
    np.testing.assert_allclose(wide(pull), RETURNS / 100)


@pytest.mark.parametrize(
    ("frame", "label"),
    [
        (RETURNS * 6, "returns"),  # as wild as a small coin
        (RETURNS * 6, "percent"),  # as calm as a short bond fund
        (RETURNS.abs(), "percent"),  # a cash rate
        ((1 + RETURNS / 100).round(4), "prices"),  # a money fund
        (PRICES / 100, "prices"),  # an exchange rate
        ((YIELDS / 50).round(2), "yield"),  # bills in 2014
    ],
)
def test_unusual_but_real_series_raise_no_doubt(tmp_path, frame, label):
    assert list(pull_file(tmp_path, frame.to_csv(), values=label).series) == list(frame)


def test_monthly_rows_in_a_daily_series_are_noticed(tmp_path):
    prices = pd.concat([PRICES[:"2021-12-31"].resample("BME").last(), PRICES["2022-01-01":]])
    pull = pull_file(tmp_path, prices.to_csv())
    assert pull.series["AAA"].frequency == "daily"
    assert [note.level for note in pull.notes] == ["warning"]
    assert "from 2021-03-31 to 2021-12-31 are monthly" in said(pull)


@pytest.mark.parametrize(("weekday", "warned"), [("MON", True), ("FRI", False)])
def test_weeks_dated_at_their_start_are_noticed(tmp_path, weekday, warned):
    pull = pull_file(tmp_path, PRICES.resample(f"W-{weekday}").last().to_csv())
    assert ("date of its close" in said(pull)) == warned


def test_each_series_has_its_own_frequency(tmp_path):
    returns = RETURNS.assign(
        W=RETURNS["AAA"].resample("W-FRI").sum(),
        M=RETURNS["AAA"].resample("BME").sum(),
        Q=RETURNS["AAA"].resample("BQE").sum(),
    )
    pull = pull_file(tmp_path, returns.to_csv(), values="returns")
    found = {name: info.frequency for name, info in pull.series.items()}
    assert found == {"AAA": "daily", "BBB": "daily", "W": "weekly", "M": "monthly"}
    assert pull.observations["simple_return"].notna().all()
    assert "Q: skipped" in said(pull)


def zipped(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.csv", content)
    return packed.getvalue()


@pytest.mark.parametrize(
    ("unit", "limit", "content"),
    [
        ("bytes", 1000, PRICES.to_csv()),
        ("bytes unpacked", 1000, zipped(PRICES.to_csv())),
        ("bytes unpacked", 1000, gzip.compress(PRICES.to_csv().encode())),
        ("columns", 2, "Title\n" + PRICES.to_csv()),
        ("columns", 2, PRICES.to_parquet()),
        ("cells", 100, PRICES.to_csv()),
        ("cells", 100, PRICES.to_parquet()),
        ("rows without a date", 5, PRICES.to_csv() + "words\n" * 6),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_file_beyond_a_limit_is_refused(tmp_path, monkeypatch, unit, limit, content):
    assert pull_file(tmp_path, content).series
    monkeypatch.setitem(LIMITS, unit, limit)
    with pytest.raises(DataError, match=f"more than {limit:,} {unit},"):
        pull_file(tmp_path, content)


def test_identity_follows_what_the_numbers_mean_and_not_where_they_are(tmp_path):
    (tmp_path / "moved").mkdir()
    text = PRICES.to_csv()
    identity = pull_file(tmp_path, text).identity
    assert pull_file(tmp_path / "moved", text, max_lag_days=9, values="prices").identity == identity
    assert pull_file(tmp_path, text, "other.csv").identity != identity
    assert pull_file(tmp_path, text, values="yield", trust_values=True).identity != identity


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"type": "file", "path": "a", "date_format": "DD/MM/YYYY"}, "strptime"),
        ({"type": "file", "path": "a", "encoding": "ansi-ish"}, "no encoding"),
        ({"type": "file", "path": "a", "timezone": "Asia/Tokio"}, "Asia/Tokyo"),
        ({"type": "french", "path": "a", "base_url": "https://a.example"}, "needs no base_url"),
        ({"type": "french", "dataset": "../a"}, "publisher's name"),
        ({"type": "fred", "series": ["A&id=B"]}, "publisher's name"),
        ({"type": "fred", "series": ["A", "a"]}, "twice"),
        ({"type": "fred", "series": ["A"], "base_url": "ftp://me:secret@a.example"}, "https://"),
    ],
)
def test_wrong_source_settings_are_refused(tmp_path, keys, words):
    with pytest.raises(SettingsError, match=words) as refusal:
        validate(Settings, {"sources": {"a": keys}, "file": "t.toml"}, "t.toml", tmp_path)
    assert "secret" not in str(refusal.value)


def test_a_frame_gives_what_its_file_would(tmp_path):
    returns = RETURNS.mask(RETURNS.abs() > 0.03)
    pull = pull_file(tmp_path, returns.to_csv(), values="returns")
    data = frame_data(tidy_frame(returns[::-1].tz_localize("Asia/Tokyo")), "mine")
    pd.testing.assert_frame_equal(data.observations, pull.observations.assign(source="mine"))


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (RETURNS.reset_index(drop=True), "a date for each"),
        (RETURNS.iloc[:0], "a date for each"),
        (RETURNS.set_axis(["A", "A"], axis=1), "name of its own"),
        (RETURNS.set_axis(["A", "CASH"], axis=1), "CASH"),
        (RETURNS.astype(str), "no numbers"),
        (RETURNS.replace(RETURNS.iloc[3, 0], np.inf), "finite"),
        (PRICES, "probably wrong"),
    ],
)
def test_a_bad_frame_is_refused(frame, words):
    with pytest.raises(DataError, match=words):
        frame_data(tidy_frame(frame), "mine")
