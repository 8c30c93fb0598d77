"""A live book whose last booked close is withdrawn by the vendor."""

import pytest
from live_books import DAYS, PRICES, A, B, live_book


@pytest.mark.parametrize(("withdrawn", "rows"), [(["A"], 2), (["A", "B"], 1)])
def test_the_shares_are_valued_at_the_next_close(tmp_path, withdrawn, rows):
    wrong = PRICES[: DAYS[5]].copy()
    wrong.loc[DAYS[5], withdrawn] *= 1.01
    with live_book(tmp_path, prices=wrong) as book:
        book.type(on=3, cash=1000, A=600, B=400)
        book.run(5)
        mended = PRICES[: DAYS[6]].copy()
        mended.loc[DAYS[6 - rows] : DAYS[5], withdrawn] = None
        book.pull(mended)
        assert book.run(6).as_of == DAYS[6]
        assert book.book.nav == pytest.approx(1000 + 600 * A[6] + 400 * B[6], rel=1e-12)
        assert book.growth == pytest.approx(book.book.nav / (1000 + 600 * A[3] + 400 * B[3]))
