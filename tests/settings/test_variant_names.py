import json

import pytest
from samples import random_returns

from trimtab import api
from trimtab.settings.variant_names import LONGEST_NAME, name_variants


def names(*variants, given=None):
    return list(name_variants([json.dumps(each) for each in variants], "core", given).values())


@pytest.mark.parametrize(
    ("variants", "expected"),
    [
        ([{}], ["core"]),
        ([{"strategy.gamma": 0.1}], ["gamma 0.1"]),
        ([{"capital": 1, "rebalance": r} for r in ("weekly", "daily")], ["weekly", "daily"]),
        (
            [{"risk.window": w, "forecast.window": 2 * w} for w in (1, 2)],
            ["risk window 1, forecast window 2", "risk window 2, forecast window 4"],
        ),
        ([{"limits.groups.equity.max": 0.6}], ["equity max 0.6"]),
        ([{"forecast.expanding": on} for on in (True, False)], ["expanding on", "expanding off"]),
        (
            [{"strategy": {"type": "mean_variance", "gamma": 1}}, {"strategy": "min_variance"}],
            ["mean variance, gamma 1", "min variance"],
        ),
        ([{"assets": ["A", "B"]}, {"assets": ["C"]}], ["A+B", "C"]),
    ],
)
def test_a_name_says_what_differs(variants, expected):
    assert names(*variants) == expected


def test_long_names_are_cut_and_stay_distinct():
    found = names(*({"assets": [*"ABCDEFGHIJKLMNOPQRSTUVWXYZ", last]} for last in "12"))
    assert len(set(found)) == 2 and max(map(len, found)) <= LONGEST_NAME


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (["one"], "need 2 names, not 1. Give one for each, in this order: a 1; a 2"),
        (["x", "x "], 'named "x"'),
        (["x", "benchmark"], 'named "benchmark"'),
        (["x", ""], 'named ""'),
    ],
)
def test_given_names_must_fit(given, words):
    with pytest.raises(api.SettingsError, match=words):
        names({"a": 1}, {"a": 2}, given=given)


def test_a_grid_of_a_million_is_refused_before_any_variant_is_read():
    grid = dict.fromkeys(["no", "such", "keys"], range(100))
    with pytest.raises(api.SettingsError, match=r"1,000,000 variants.*limit is 10,000"):
        api.backtest(random_returns(30), "2020-12-01", "2020-12-31", vary=grid)
