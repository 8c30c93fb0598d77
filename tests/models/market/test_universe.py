"""From names in the settings to series."""

import pytest
from markets import Feed, market_data
from samples import portfolio, random_returns

from trimtab.models.market.universe import resolve_assets, sources_used, unknown_names
from trimtab.schemas.errors import SettingsError

DATA, SOURCES = market_data(
    french=random_returns(5, ["Value", "Growth", "RF"]),
    funds=Feed(1 + random_returns(5, ["VBR", "SPY", "CASH"]), "prices"),
    years=Feed(random_returns(5, ["Annual"]), frequency="yearly"),
    SPY=random_returns(5, ["Other"]),
)


def resolved(**keys):
    return resolve_assets(portfolio(**keys), SOURCES, DATA.series)


def test_a_source_stands_for_its_series_but_not_for_those_that_serve():
    assert resolved(assets=["french", "VBR", "Value"]) == ["Growth", "RF", "VBR", "Value"]
    assert resolved(assets=["french"], cash_rate="RF", benchmark="Value") == ["Growth", "Value"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            {"assets": ["value"]},
            'assets: no series or source is called "value". Did you mean "Value"',
        ),
        ({"cash_rate": "rf"}, 'cash_rate: .* Did you mean "RF"'),
        ({"benchmark": "SPYY"}, 'benchmark: .* Did you mean "SPY"'),
        ({"traded_as": {"Value": "VBRR"}}, 'traded_as: .* Did you mean "VBR"'),
        ({"traded_as": {"Valu": "VBR"}}, 'not among the assets. Did you mean "Value"'),
        ({"traded_as": {"Value": "Value"}}, "both sides"),
        ({"traded_as": {"Value": "VBR", "Growth": "VBR"}}, "VBR would be traded for two"),
        ({"excess_over": {"SPY": "RF"}}, 'excess_over: "SPY" is not among the assets'),
        ({"accept": [["Valeu", "2020-01-02"]]}, 'accept: .* Did you mean "Value"'),
        ({"assets": ["funds"]}, "CASH is the name of the book's cash"),
        ({"assets": ["years"]}, "Annual has one row a year"),
        ({"assets": ["SPY"]}, "both a source and a series"),
        ({"assets": ["x", "y"]}, '(?s)"x".*"y"'),
    ],
)
def test_a_name_that_does_not_fit_is_a_settings_error(keys, cause):
    with pytest.raises(SettingsError, match=cause):
        resolved(**{"assets": ["french"], **keys})


def test_the_sources_in_use_are_known_even_when_a_name_is_not():
    settings = portfolio(assets=["Value", "nope", "years"], cash_rate="gone")
    assert sources_used(settings, SOURCES, DATA.series) == {"french", "years"}
    assert sources_used(settings, SOURCES, DATA.series, ["VBR", "?"]) == {
        "french",
        "years",
        "funds",
    }
    assert sources_used(settings, SOURCES, {}) == {"years"}
    assert unknown_names(settings, SOURCES, DATA.series) == ["gone", "nope"]
