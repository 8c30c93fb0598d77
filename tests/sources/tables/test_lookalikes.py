"""Files that look like ordinary ones, and would give plausible wrong numbers."""

import numpy as np
import pandas as pd
import pytest
from exports import days, pull_file, random_prices, said, wide

from trimtab.schemas.errors import DataError

PRICES = random_prices(45)
RETURNS = PRICES.pct_change().dropna()


def assert_returns_of(pull, name):
    np.testing.assert_allclose(wide(pull).iloc[1:, 0], RETURNS[name])


@pytest.mark.parametrize(
    "name",
    [
        *("AdjustmentClose", "Close Adjusted for Dividends", "Dividend Adjusted Price"),
        *("split_adjusted_close", "NAV (dividends reinvested)"),
    ],
)
def test_an_adjusted_close_is_known_however_its_words_are_joined(tmp_path, name):
    pull = pull_file(tmp_path, PRICES.set_axis(["Close", name], axis=1).to_csv())
    assert_returns_of(pull, "BBB")
    assert wide(pull, "price")["mine"].tolist() == PRICES["AAA"].tolist()


@pytest.mark.parametrize(
    ("name", "warns"),
    [("Total Return", True), ("TR Net", True), ("Price (inflation adjusted)", False)],
)
def test_a_column_that_only_may_hold_dividends_is_not_read(tmp_path, name, warns):
    pull = pull_file(tmp_path, PRICES.set_axis(["Close", name], axis=1).to_csv())
    assert_returns_of(pull, "AAA")
    assert ("may lack dividends" in said(pull)) == warns


@pytest.mark.parametrize(
    "text",
    [
        "Date,A\n2024-01-30,$100\n2024-01-31,€92\n",
        "Date,Currency,NAV\n2024-01-30,GBP,1.5\n2024-01-31,GBp,151\n",
        "Date,Ticker,Close\n2024-01-30,A,100 USD\n2024-01-31,A,92 EUR\n2024-01-31,B,5 EUR\n",
    ],
)
def test_a_change_of_currency_is_no_return(tmp_path, text):
    with pytest.raises(DataError, match=r"line 3: \w+ on 2024-01-31: the currency changes"):
        pull_file(tmp_path, text)


def test_each_series_may_have_its_own_currency_and_spell_it_in_two_ways(tmp_path):
    rows = "2024-01-30,A,$100\n2024-01-30,B,€50\n2024-01-31,A,USD 110\n2024-01-31,B,40\n"
    pull = pull_file(tmp_path, f"Date,Ticker,Close\n{rows}")
    assert wide(pull).iloc[-1].tolist() == pytest.approx([0.1, -0.2])


@pytest.mark.parametrize("zero", ["1970-01-01", "1960-01-01", "1904-01-01"])
def test_days_counted_from_another_year_are_not_excels(tmp_path, zero):
    counts = (PRICES.index - pd.Timestamp(zero)).days.rename("Date")
    with pytest.raises(DataError, match="count days from another year"):
        pull_file(tmp_path, PRICES.set_axis(counts).to_csv())


def test_months_stamped_in_utc_do_not_slip_into_the_month_before(tmp_path):
    firsts = pd.date_range("2020-01-01", periods=45, freq="MS", tz="Europe/Berlin")
    text = PRICES.set_axis(firsts.tz_convert("UTC")).to_csv()
    with pytest.raises(DataError, match="timezone"):
        pull_file(tmp_path, text)
    assert days(pull_file(tmp_path, text, timezone="Europe/Berlin"))[0] == "2020-01-31"


def in_long_form(frame, header):
    return frame.stack().rename_axis(["Date", "Ticker"]).rename(header)


@pytest.mark.parametrize(
    ("frame", "label", "words"),
    [
        *(
            ((PRICES["AAA"] / 25).rename(name), "prices", "those of a yield")
            for name in ("Yield", "Rendite", "10 Yr", "US 3M T-Bill", "DE10Y", "10年")
        ),
        (in_long_form(PRICES / 25, "yield"), "prices", "those of a yield"),
        (in_long_form(RETURNS, "log_return"), "returns", "log returns"),
        (in_long_form(RETURNS * 8, "Return (%)"), "returns", "may be percent"),
        (RETURNS + 1, "prices", "jump around 1"),
        (random_prices(200) / 100 - 1, "returns", "cumulative"),
    ],
)
def test_a_header_or_a_pattern_gives_a_wrong_label_away(tmp_path, frame, label, words):
    with pytest.raises(DataError, match=words):
        pull_file(tmp_path, frame.to_csv(), values=label)


@pytest.mark.parametrize("name", ["3M", "Treasury 7-10Y", "High Yield"])
def test_a_cheap_share_is_no_yield(tmp_path, name):
    assert_returns_of(pull_file(tmp_path, (PRICES["AAA"] / 25).rename(name).to_csv()), "AAA")


def test_one_column_of_decimals_among_percent_gets_a_warning(tmp_path):
    pull = pull_file(tmp_path, (RETURNS * [1, 100]).to_csv(), values="percent")
    assert "AAA: the moves are very small" in said(pull)


def test_the_time_of_an_update_is_not_a_name(tmp_path):
    head = ";Kurs A\nDezimalstellen;2\nStand vom;25.03.2024 15:55:00 Uhr\n"
    pull = pull_file(tmp_path, head + PRICES["AAA"].to_csv(sep=";", decimal=",", header=False))
    assert list(pull.series) == ["Kurs A"]


def test_cells_that_are_guarded_from_a_spreadsheet_are_read(tmp_path):
    text = 'Date,Code,Close\n="2024-01-30",="0700",="100"\n="2024-01-31",="0700",="110"\n'
    assert wide(pull_file(tmp_path, text))["0700"].iloc[-1] == pytest.approx(0.1)


def test_rows_in_single_cells_are_refused_as_such(tmp_path):
    with pytest.raises(DataError, match="each row in a single cell"):
        pull_file(tmp_path, "".join(f'"{line}"\n' for line in PRICES.to_csv().splitlines()))


@pytest.mark.parametrize("header", ["From,To", "Begin Date,Ending Date", "Von,Bis"])
def test_a_return_is_dated_at_the_end_of_its_period(tmp_path, header):
    text = f"{header},A\n2024-01-29,2024-01-30,0.01\n2024-01-30,2024-01-31,-0.01\n"
    assert days(pull_file(tmp_path, text, values="returns")) == ["2024-01-30", "2024-01-31"]


def test_the_date_of_an_export_does_not_date_its_rows(tmp_path):
    frame = PRICES.rename_axis("Value Date").reset_index()
    frame.insert(0, "As of", "2021-06-01")
    assert_returns_of(pull_file(tmp_path, frame.to_csv(index=False)), "AAA")


@pytest.mark.parametrize("form", ["{}p", "{} GBX", " $    {} "])
def test_pence_and_the_accounting_format_are_numbers(tmp_path, form):
    assert_returns_of(pull_file(tmp_path, PRICES.map(form.format).to_csv()), "AAA")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Date\tA\n2024-01-30\t998\n2024-01-31\t1.002\n", "Set the decimal mark"),
        ("Date,Close,Close.1\n2024-01-30,10,20\n2024-01-31,11,21\n", "which column"),
        ("Year,Month,A\n2023,11,10\n2023,12,11\n2024,1,12\n", "different columns"),
        (
            f"Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n2023{',10' * 12}\n",
            "different columns",
        ),
    ],
)
def test_what_could_be_read_wrongly_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(DataError, match=words):
        pull_file(tmp_path, text)


def test_a_broken_column_can_be_left_out_as_the_message_says(tmp_path):
    text = PRICES.assign(C=["oops", *[1] * 44], D=1).to_csv()
    with pytest.raises(DataError, match=r"(?s)oops.*`columns`"):
        pull_file(tmp_path, text)
    assert_returns_of(pull_file(tmp_path, text, columns=["AAA", "D"]), "AAA")
