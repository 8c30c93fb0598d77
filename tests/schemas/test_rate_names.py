import json

import pytest
from samples import portfolio

from trimtab.schemas.errors import SettingsError
from trimtab.settings.stored import restore_settings


@pytest.mark.parametrize(
    ("name", "given", "true"),
    [
        ("EXJPUS", "USD per JPY", "JPY per USD"),
        ("EXUSEU", "EUR per USD", "USD per EUR"),
        ("dexjpus", "USD per JPY", "JPY per USD"),
        ("fx_exusuk", "GBP per USD", "USD per GBP"),
        ("DEXCHUS", "CHF per USD", "CNY per USD"),
        ("DEXCHUS", "USD per CHF", "CNY per USD"),
        ("DEXSFUS", "CHF per USD", "ZAR per USD"),
        ("DEXJPUS", "JPY per EUR", "JPY per USD"),
        ("EXGEUS", "USD per DEM", "DEM per USD"),
        ("ecb_USD", "EUR per USD", "USD per EUR"),
    ],
)
def test_a_published_rate_is_held_to_its_currencies_and_direction(name, given, true):
    with pytest.raises(SettingsError, match=f'{name} is "{true}", not "{given}"'):
        portfolio(currency="USD", exchange_rates={name: given})
    assert portfolio(currency="USD", exchange_rates={name: true}).exchange_rates == {name: true}


@pytest.mark.parametrize(
    ("name", "quote"),
    [("DEXCHUS", "CNH per USD"), ("FOREXRATE", "USD per JPY"), ("FX", "CHF per USD")],
)
def test_other_names_are_taken_at_their_word(name, quote):
    assert portfolio(currency="USD", exchange_rates={name: quote}).exchange_rates == {name: quote}


def test_a_decision_that_was_made_on_a_wrong_direction_can_still_be_read(tmp_path):
    keys = {"assets": ["A"], "currency": "USD", "exchange_rates": {"dexjpus": "USD per JPY"}}
    then = restore_settings(json.dumps({"portfolio": keys, "sources": {}}), tmp_path)
    assert then.portfolio.currency_pairs == {"dexjpus": ("USD", "JPY")}
