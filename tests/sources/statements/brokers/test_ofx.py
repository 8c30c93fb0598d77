import re

import pytest
from statement_files import changes, events, held, read

from trimtab.schemas.errors import DataError

WHAT = "<INVTRAN><FITID>1<DTTRADE>20260302</INVTRAN><SECID><UNIQUEID>111111111</SECID>"
BUY = f"<BUYSTOCK><INVBUY>{WHAT}<UNITS>10<UNITPRICE>5<FEES>1<TOTAL>-51{{}}</INVBUY></BUYSTOCK>"
BANK = (
    "<INVBANKTRAN><STMTTRN><TRNTYPE>{}<DTPOSTED>20260302<TRNAMT>-4,5<NAME>{}</STMTTRN>"
    "</INVBANKTRAN>"
)


def ofx(transactions="", rest="", ticker="A"):
    return (
        "OFXHEADER:100\n\n<OFX><INVSTMTRS><DTASOF>20260306<CURDEF>USD<INVACCTFROM><ACCTID>7"
        f"</INVACCTFROM><INVTRANLIST>{transactions}</INVTRANLIST>{rest}</INVSTMTRS><SECLIST>"
        f"<STOCKINFO><SECINFO><SECID><UNIQUEID>111111111</SECID><TICKER>{ticker}</SECINFO>"
        "</STOCKINFO></SECLIST></OFX>"
    )


@pytest.mark.parametrize(
    ("transaction", "expected"),
    [
        (BUY.format("<MEMO><CURRENCY><CURSYM>CAD</CURRENCY>"), [("trade", "A", 10, 5, 1, "CAD")]),
        (BUY.format("<ORIGCURRENCY><CURSYM>CAD</ORIGCURRENCY>"), [("trade", "A", 10, 5, 1, "USD")]),
        (BUY.format("<REVERSALFITID>0"), [("trade", "A", -10, 5, -1, "USD")]),
        (
            f"<BUYOPT>{WHAT}<UNITS>2<UNITPRICE>3<TOTAL>-60<SHPERCTRCT>10</BUYOPT>",
            [("trade", "A", 20, 3, 0, "USD")],
        ),
        (
            f"<REINVEST>{WHAT}<INCOMETYPE>DIV<TOTAL>-10<UNITS>2<UNITPRICE>5</REINVEST>",
            [("dividend", "A", 10, "USD"), ("trade", "A", 2, 5, 0, "USD")],
        ),
        (
            f"<INCOME>{WHAT}<INCOMETYPE>DIV<TOTAL>85<WITHHOLDING>15</INCOME>",
            [("dividend", "A", 100, "USD"), ("tax", "A", -15, "USD")],
        ),
        (f"<SPLIT>{WHAT}<OLDUNITS>5<NEWUNITS>20</SPLIT>", [("split", "A", 15)]),
        (f"<TRANSFER>{WHAT}<UNITS>5<TFERACTION>OUT</TRANSFER>", [("transfer", "A", -5, None)]),
        (BANK.format("XFER", "To checking"), [("flow", -4.5, "USD")]),
        (BANK.format("DEBIT", "Foreign tax"), [("tax", None, -4.5, "USD")]),
    ],
)
def test_each_kind_of_transaction_is_read(transaction, expected):
    assert [event[1:] for event in events(read(ofx(transaction)))] == expected


def test_both_versions_of_the_standard_read_alike():
    older = ofx(BUY.format(""), ticker="A&amp;B")
    body = re.sub(r"<(\w+)>([^<]+)", r"<\1>\2</\1>", older.partition("\n\n")[2])
    newer = f'<?xml version="1.0"?>\n<?OFX OFXHEADER="200"?>\n{body}'
    assert changes(read(older)) == changes(read(newer)) == {"A&B": 10, "USD": -51}


@pytest.mark.parametrize(("available", "cash"), [(0, {"USD": 90}), (90, {"USD": 90}), (5, None)])
def test_a_sweep_fund_counts_as_cash_once(available, cash):
    rest = (
        "<INVPOSLIST><POSMF><SECID><UNIQUEID>111111111</SECID><UNITS>90<MKTVAL>90</POSMF>"
        f"</INVPOSLIST><INVBAL><AVAILCASH>{available}</INVBAL>"
    )
    statement = read(ofx(rest=rest, ticker="VMFXX"))
    assert (held(statement), bool(statement.notes)) == (("03-06", {}, cash), cash is None)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ofx(BANK.format("OTHER", "Adjustment")), r'"Adjustment" .* statements\.kinds'),
        (ofx(BANK.format("XFER", "Wire transfer fee")), r"statements\.kinds"),
        (ofx(f"<CLOSUREOPT>{WHAT}<UNITS>1</CLOSUREOPT>"), "line 3: in CLOSUREOPT 1"),
        (ofx().replace("<OFX>", '<!DOCTYPE a [<!ENTITY b "c">]><OFX>'), "entities"),
        (ofx(BUY.format("").replace("</BUYSTOCK>", "") * 2), "damaged"),
        (ofx().replace("INVSTMTRS", "STMTRS"), "no investment statement"),
    ],
)
def test_what_is_not_understood_refuses_the_statement(text, words):
    with pytest.raises(DataError, match=words):
        read(text)
