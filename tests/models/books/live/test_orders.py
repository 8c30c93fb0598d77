import pandas as pd
import pytest

from trimtab.models.books.live.intake.orders import order_statuses, presume_fills, still_to_spend
from trimtab.models.trading.terms import Terms
from trimtab.schemas.book import Order
from trimtab.schemas.live import Difference, Reconciliation
from trimtab.schemas.settings.trading import TradingSettings

DAY = pd.Timestamp("2024-03-26")


@pytest.mark.parametrize(
    ("bought", "status"), [(600, "partial"), (989, "partial"), (990, "filled")]
)
def test_holdings_fill_an_order_in_money_by_as_much_as_they_grew(bought, status):
    orders = [Order("first", DAY, "A", "buy", 1000.0)]
    compared = Reconciliation(1, DAY, (Difference("A", None, None, 500, 500 + bought),), False)
    fills = presume_fills(compared, orders, [], Terms(TradingSettings(), {}))
    assert still_to_spend(orders, fills) == 1000 - bought
    assert order_statuses(orders, fills, DAY) == {"first": status}
