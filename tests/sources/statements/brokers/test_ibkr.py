import pytest
from statement_files import changes, events, held, read

from trimtab.schemas.errors import DataError


def flex(*elements):
    return (
        '<FlexQueryResponse><FlexStatements><FlexStatement accountId="U1" fromDate="20260302" '
        f'toDate="20260306">\n{chr(10).join(elements)}\n</FlexStatement></FlexStatements>'
        "</FlexQueryResponse>"
    )


def trade(tag="Trade", **changed):
    usual = {"currency": "USD", "assetCategory": "STK", "symbol": "A", "tradeDate": "20260302"}
    usual |= {"quantity": 10, "tradePrice": 5, "ibCommission": -1, "tradeID": 1}
    return f"<{tag} " + " ".join(f'{k}="{v}"' for k, v in (usual | changed).items()) + "/>"


def test_a_trade_keeps_its_id_its_orders_reference_and_its_fees_currency():
    statement = read(flex(trade(orderReference="o-7", ibCommissionCurrency="EUR", taxes=-0.25)))
    assert (statement.entries[0].id, statement.entries[0].order_ref) == ("1", "o-7")
    assert changes(statement) == {"A": 10, "USD": -50.25, "EUR": -1}


def test_a_corrected_trade_counts_as_corrected():
    cancelled = trade(quantity=-10, ibCommission=1, buySell="BUY (Ca.)")
    statement = read(flex(trade(), cancelled, trade(tradeID=2, tradePrice=6)))
    assert changes(statement) == {"A": 10, "USD": -61}
    assert [entry.id for entry in statement.entries] == ["1", "1/cancelled", "2"]


def test_a_trade_counts_once_whichever_levels_list_it():
    order, parts = trade("Order", tradeID=""), [trade(quantity=4), trade(quantity=6, tradeID=2)]
    assert changes(read(flex(order)))["A"] == 10
    assert changes(read(flex(order, *parts, trade("Lot"), trade("SymbolSummary"))))["A"] == 10
    with pytest.raises(DataError, match="adds up to 10 at this level, and to 4"):
        read(flex(order, parts[0]))


def test_a_bonds_quantity_times_its_price_is_money():
    bond = trade(assetCategory="BOND", multiplier=1, quantity=5000, tradePrice=98.5)
    assert changes(read(flex(bond))) == {"A": 50, "USD": -4926}


def test_an_empty_list_of_positions_is_not_a_missing_one():
    assert held(read(flex("<OpenPositions/>"))) == ("03-06", {}, None)
    assert read(flex("<Trades/>")).holdings == ()


def test_transfers_and_summaries_of_cash_count_once():
    cash = '<CashTransaction currency="EUR" type="Dividends" amount="3" reportDate="20260303" {}/>'
    moved = '<Transfer currency="EUR" date="20260304" direction="{}" {}/>'
    statement = read(
        flex(
            cash.format('levelOfDetail="DETAIL"'),
            cash.format('levelOfDetail="SUMMARY" accountId="-"'),
            moved.format("IN", 'assetCategory="STK" symbol="A" quantity="5" positionAmount="60"'),
            moved.format("OUT", 'assetCategory="CASH" quantity="0" cashTransfer="-9"'),
        )
    )
    assert events(statement) == [
        ("03-03", "dividend", None, 3, "EUR"),
        ("03-04", "transfer", "A", 5, 60),
        ("03-04", "flow", -9, "EUR"),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (flex(trade(assetCategory="FUT", multiplier=50)), "line 2: .*futures"),
        (flex(trade(assetCategory="", multiplier=50)), "futures"),
        (flex(trade(buySell="SELL")), "the side is"),
        (flex(trade(proceeds=-5000)), "Check its units"),
        (flex(trade("SymbolSummary")), "only a summary"),
        (flex('<StockGrantActivity quantity="5"/>'), "line 2: StockGrantActivity may move"),
        (flex('<StatementOfFundsLine amount="5"/>'), "add the sections"),
        (flex('<CashTransaction type="Dividends" amount="5"/>'), "currency is missing"),
        (
            flex('<CashTransaction currency="USD" type="Gift" amount="5" dateTime="20260303"/>'),
            '"Gift"',
        ),
        ('<!DOCTYPE a [<!ENTITY b "cc">]>' + flex(trade(symbol="&b;")), "entities"),
        (flex(trade(symbol="&b;")), "damaged"),
        (flex("<a>" * 500 + "</a>" * 500), "nested"),
        (
            "<FlexStatementResponse><ErrorMessage>Expired</ErrorMessage></FlexStatementResponse>",
            r"no statement \(Expired\)",
        ),
    ],
)
def test_what_is_not_understood_refuses_the_statement(text, words):
    with pytest.raises(DataError, match=words):
        read(text)


def test_a_flex_csv_may_hold_several_sections_between_its_markers():
    text = (
        "BOF,U1,daily,2,20260302,20260306\nBOS,TRNT,Trades\n"
        "HEADER,TRNT,CurrencyPrimary,Symbol,TradeDate,Quantity,TradePrice,IBCommission\n"
        "DATA,TRNT,GBP,A,20260302,10,5,-1\nEOS,TRNT,1\n"
        "HEADER,CTRN,CurrencyPrimary,Date/Time,Amount,Type\n"
        "DATA,CTRN,GBP,20260303;202000,100,Deposits/Withdrawals\n"
    )
    assert changes(read(text + "EOF,U1\n")) == {"A": 10, "GBP": 49}
    with pytest.raises(DataError, match="before its EOF"):
        read(text)


ACTIVITY = """\
Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 2, 2026 - March 6, 2026"
Cash Report,Header,Currency Summary,Currency,Total
Cash Report,Data,Ending Cash,Base Currency Summary,999
Cash Report,Data,Starting Cash,EUR,0
Cash Report,Data,Ending Cash,EUR,449
Cash Report,Data,Starting Cash,USD,1000
Cash Report,Data,Ending Cash,USD,443
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price,Proceeds,Comm/Fee
Trades,Data,Order,Stocks,EUR,Ad,"2026-03-03, 10:00:00",10,5,-50,-1
Trades,Data,Trade,Stocks,EUR,Ad,"2026-03-03, 10:00:00",10,5,-50,-1
Trades,SubTotal,,Stocks,EUR,Ad,,10,,-50,-1
Trades,Total,,Stocks,EUR,,,,,-50,-1
Trades,Total,,Stocks,USD,,,,,-55,-1.1
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price,Proceeds,Comm in USD
Trades,Data,Order,Forex,USD,EUR.USD,"2026-03-02, 10:00:00",500,1.1,-550,-2
Fees,Header,Subtitle,Currency,Date,Description,Amount
Fees,Data,Other Fees,USD,2026-03-04,Market data,-5
Fees,Data,Total,,,,-5
Corporate Actions,Header,Asset Category,Currency,Report Date,Date/Time,Description,Quantity,Proceeds,Value
Corporate Actions,Data,Stocks,EUR,2026-03-05,"2026-03-04, 20:25:00","Ad(DE0000000001) Split 4 for 1 (Ad, ACME, DE0000000001)",30,0,0
Financial Instrument Information,Header,Asset Category,Symbol,Security ID,Multiplier
Financial Instrument Information,Data,Stocks,Ad,DE0000000001,1
"""  # noqa: E501


def test_an_activity_statement_agrees_with_its_own_cash_report():
    statement = read(ACTIVITY, symbols={"DE0000000001": "ACME"})
    assert changes(statement) == {"ACME": 40, "EUR": 449, "USD": -557}
    assert (held(statement), statement.notes) == (("03-06", None, {"EUR": 449, "USD": 443}), ())


def test_a_levy_counts_unless_it_is_in_its_trades_fee():
    levies = (
        "Transaction Fees,Header,Asset Category,Currency,Date/Time,Symbol,Quantity,Amount\n"
        'Transaction Fees,Data,Stocks,EUR,"2026-03-03, 10:00:00",Ad,10,-0.25\n'
        'Transaction Fees,Data,Stocks,EUR,"2026-03-03, 20:20:00",Ad,10,-0.5\n'
    )
    statement = read("sep=,\n" + ACTIVITY + levies)
    assert changes(statement)["EUR"] == 448.5
    assert "0.50 EUR unexplained" in statement.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Market data,-5", "Market data,-6", "line 19: the total is -5.00"),
        ("EUR,,,,,-50", "EUR,,,,,-70", "line 13: the total is -70.00"),
        ("\nFees,", "\nGrants,", 'line 17: the section "Grants"'),
    ],
)
def test_an_activity_statement_that_does_not_add_up_is_refused(old, new, words):
    with pytest.raises(DataError, match=words):
        read(ACTIVITY.replace(old, new))
