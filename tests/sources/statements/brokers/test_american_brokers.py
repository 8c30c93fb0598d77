"""Schwab's, Fidelity's and Vanguard's rows that are easy to misread."""

import pytest
from statement_files import changes, events, held, read

from trimtab.schemas.errors import DataError

SCHWAB = "Date,Action,Symbol,Description,Quantity,Price,Fees & Comm,Amount\n"
FIDELITY = (
    "Run Date,Action,Symbol,Description,Quantity,Price ($),Commission ($),Fees ($),"
    "Accrued Interest ($),Amount ($)\n"
)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (
            "03/02/2026 as of 02/27/2026,Bank Interest,,,,,,$3",
            [("02-27", "interest", None, 3, "USD")],
        ),
        ("03/02/2026 as of 02/27/2026,Stock Split,A,,9,$17,,", [("03-02", "split", "A", 9)]),
        ("03/02/2026,Cash Dividend,A,,,,,-$4", [("03-02", "dividend", "A", -4, "USD")]),
        ("03/02/2026,Security Transfer,A,,-7,$2,,", [("03-02", "transfer", "A", -7, None)]),
        (
            "03/02/2026,Sell to Open,A 06/19/2026 50.00 C,,2,$1.50,$1.30,$298.70",
            [("03-02", "trade", "A 06/19/2026 50.00 C", -200, 1.5, 1.3, "USD")],
        ),
        (
            "03/02/2026,Buy,912797GK7,,5000,$98.50,,-$4925",
            [("03-02", "trade", "912797GK7", 50, 98.5, 0, "USD")],
        ),
        (
            "03/02/2026,Reverse Split,A,ACME NEW,10,,,\n03/02/2026,Reverse Split,B,BOLT,1,,,\n"
            "03/02/2026,Reverse Split,111111111,BOLT OLD,-5,,,\n"
            "03/02/2026,Reverse Split,222222222,ACME OLD,-100,,,",
            [("03-02", "split", "A", -90), ("03-02", "split", "B", -4)],
        ),
    ],
)
def test_schwabs_rows_mean_what_they_say(rows, expected):
    assert events(read(SCHWAB + rows)) == expected


def test_a_cancelled_trade_adds_up_to_nothing():
    rows = "03/03/2026,Cancel Buy,A,,10,$5,$1,$51\n03/02/2026,Buy,A,,10,$5,$1,-$51"
    statement = read(SCHWAB + rows)
    assert [entry.is_cancellation for entry in statement.entries] == [False, True]
    assert changes(statement) == {}


def test_a_new_name_for_the_same_asset_changes_nothing():
    rows = SCHWAB + "03/02/2026,Name Change,NEW,,5,,,\n03/02/2026,Name Change,09070K200,,-5,,,"
    assert events(read(rows, symbols={"09070K200": "OLD"})) == [
        ("03-02", "change", "OLD", 5, "NEW", 5)
    ]
    assert events(read(rows, symbols={"09070K200": "OLD", "new": "OLD"})) == []


def test_the_settings_say_what_an_unknown_row_is():
    rows = SCHWAB + "03/02/2026,Journal,,,,,,-$40"
    with pytest.raises(DataError, match=r'line 2: "Journal" .* statements\.kinds'):
        read(rows)
    assert events(read(rows, kinds={"journal": "fee"})) == [("03-02", "fee", None, -40, "USD")]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SCHWAB + "03/02/2026,Buy,A,,10,$50,,-$50", "Check its units"),
        (SCHWAB + "03/02/2026,Buy,A,,10,$50", "cut short"),
        (SCHWAB + '03/02/2026,Wire Sent,,,,,,"-$1,00', "cut short"),
        (SCHWAB + "03/02/2026,Wire Sent,,,,,,-€100", "marked"),
        (SCHWAB + "03/02/2026,Reverse Split,A,,10,,,", "cannot be paired"),
        (SCHWAB + "03/02/2026,Security Transfer,912797GK7,,5000,,,", "face value"),
        (SCHWAB[:-1] + ",Currency\n03/02/2026,Wire Sent,,,,,,-5,JPY", '"Currency" may change'),
    ],
)
def test_a_doubtful_row_refuses_the_file(text, words):
    with pytest.raises(DataError, match=words):
        read(text)


def test_a_sweep_fund_is_cash_and_its_dividend_is_income():
    rows = (
        "03/02/2026,DIVIDEND RECEIVED MONEY (SPAXX),SPAXX,,,,,,,9\n"
        "03/02/2026,REINVESTMENT MONEY (SPAXX),SPAXX,,9,1,,,,-9\n"
        "03/02/2026,YOU BOUGHT MONEY (SPRXX),SPRXX,,70,1,,,,-70\n"
    )
    assert changes(read(FIDELITY + rows, sweep_funds=["SPRXX"])) == {"USD": 9}
    assert changes(read(FIDELITY + rows, symbols={"SPAXX": "M"})) == {
        "M": 9,
        "SPRXX": 70,
        "USD": -70,
    }


def test_the_amount_of_fidelitys_split_is_no_cash():
    rows = (
        "03/02/2026,DISTRIBUTION ACME (A) (Cash),A,ACME,90,,,,,9000\n"
        "03/03/2026,REVERSE SPLIT R/S FROM 111111111#REOR BOLT (B),B,BOLT NEW,2,,,,,50\n"
        "03/03/2026,REVERSE SPLIT R/S TO 222222222#REOR BOLT (111111111),,BOLT,-20,,,,,-50\n"
    )
    assert changes(read(FIDELITY + rows)) == {"A": 90, "B": -18}


def test_a_bond_is_bought_with_its_accrued_interest_and_redeemed_at_par():
    rows = (
        "03/02/2026,YOU BOUGHT NOTE,91282CAB7,,10000,99,,,25,-9925\n"
        "03/31/2026,REDEMPTION PAYOUT NOTE,91282CAB7,,-10000,1,,,,10000\n"
    )
    assert events(read(FIDELITY + rows)) == [
        ("03-02", "trade", "91282CAB7", 100, 99, 0, "USD"),
        ("03-02", "interest", "91282CAB7", -25, "USD"),
        ("03-31", "trade", "91282CAB7", -100, 100, 0, "USD"),
    ]


@pytest.mark.parametrize(
    ("stamp", "day"), [("03/03/2026 6:15 PM ET", "03-03"), ("Mar-03-2026 at 8:05 a.m ET", "03-02")]
)
def test_positions_count_pending_cash_and_date_from_the_last_close(stamp, day):
    text = (
        "Account Number,Account Name,Symbol,Quantity,Last Price,Current Value,Type\n"
        "X1,Main,FCASH**,,,$500.00,Cash\nX1,Main,A,3,$10.00,$30.00,Cash\n"
        "X1,Main,A,2,$10.00,$20.00,Margin\nX1,Main,Pending Activity,,,-$20.00\n"
    )
    assert held(read(f"{text}\nDate downloaded {stamp}\n")) == (day, {"A": 5}, {"USD": 480})
    with pytest.raises(DataError, match="cut short"):
        read(text)


def test_schwabs_positions_must_add_up_and_be_of_the_right_account(shared):
    text = (shared / "cases/statements/schwab_positions.csv").read_text()
    assert read(text, account="12345001").account == "...001"
    with pytest.raises(DataError, match="is for account"):
        read(text, account="12345002")
    with pytest.raises(DataError, match="the total is"):
        read("\n".join(line for line in text.splitlines() if "AGG" not in line))
