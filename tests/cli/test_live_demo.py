import os

import pytest
from commands import trimtab


@pytest.mark.usefixtures("prefect_api")
def test_the_live_demo_ends_with_a_book_that_equals_the_account(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    ended = trimtab("demo", "--live")
    assert ended.code == 0, ended.err
    sent, _, held = ended.out.partition("What the broker was sent")[2].partition("Book and account")
    assert all(status in sent for status in ("filled", "partial", "ended"))
    rows = [line.split() for line in held.splitlines()[2:7]]
    assert rows[-1][0] == "CASH" and all(book == account for _, book, account in rows)
    assert "needs a new folder" in trimtab("demo", "--live", "trimtab-live-demo").err
