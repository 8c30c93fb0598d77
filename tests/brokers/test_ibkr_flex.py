import logging
import traceback

import pytest
from flex import QUERY, TOKEN, flex_service
from listeners import dead_port, webhook

from trimtab.brokers import connection, ibkr_flex
from trimtab.brokers.base import BrokerError, Reader
from trimtab.brokers.ibkr_flex import FlexSettings

STATEMENT = b"<FlexQueryResponse/>"


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setenv("IBKR_FLEX_TOKEN", TOKEN)
    monkeypatch.setattr(ibkr_flex, "WAITS", (0, 0, 0))
    monkeypatch.setattr(connection, "WAITS", (0,))
    with flex_service(STATEMENT) as served:
        yield served


def fetch(url, query=int(QUERY)):
    client = FlexSettings(type="ibkr_flex", query_id=query, base_url=url).connect()
    return client.read_account(Reader(str, {}, lambda content, name: content), None).statement


def test_it_waits_for_a_statement_that_is_not_ready(service):
    service.errors = {"SendRequest": [1018], "GetStatement": [1019, 1009]}
    assert fetch(service.url) == STATEMENT
    assert service.asked == ["SendRequest"] * 2 + ["GetStatement"] * 3


def test_it_does_not_wait_for_ever(service):
    service.errors["GetStatement"] = [1019] * 100
    with pytest.raises(BrokerError, match=r"error 1019.*Try again later"):
        fetch(service.url)
    assert len(service.asked) == 5


def test_a_final_error_names_its_cure_at_once(service):
    service.errors["SendRequest"] = [1012]
    with pytest.raises(BrokerError, match="Make a new token"):
        fetch(service.url)
    with pytest.raises(BrokerError, match=r"broker\.query_id"):
        fetch(service.url, "1")
    assert len(service.asked) == 2


def test_the_token_goes_to_no_other_address(service):
    with webhook() as other:
        service.named_url = other.url
        assert fetch(service.url) == STATEMENT
        service.redirect = other.url
        with pytest.raises(BrokerError, match="redirects"):
            fetch(service.url)
    assert other.pings == []


def test_the_token_is_in_no_error_or_log(service, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("IBKR_FLEX_TOKEN", wrong := "42" * 12)
    with dead_port() as port:
        for url in (service.url, f"http://127.0.0.1:{port}"):
            with pytest.raises(BrokerError) as caught:
                fetch(url)
            assert wrong not in "".join(traceback.format_exception(caught.value)) + caplog.text
