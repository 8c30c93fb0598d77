import subprocess
import sys
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import problem, target, weights
from random_limits import ASSETS, random_limits
from samples import portfolio, random_returns

from trimtab.models.optimisation.mandate import Mandate
from trimtab.models.optimisation.names import check_names
from trimtab.models.optimisation.solvers import conflicting_settings, is_feasible, without_dust
from trimtab.schemas.errors import DataError, LimitsError, SettingsError
from trimtab.settings.portfolio import Portfolio

RETURNS = random_returns(300)
ALL_IN_A = {"type": "fixed", "weights": {"A": 1}}


def conflict(held=None, **keys):
    with pytest.raises(LimitsError, match="stopped on 2020-12-31") as refusal:
        weights(RETURNS, held, **keys)
    return [line.removeprefix("  - ") for line in str(refusal.value).splitlines()[1:]]


def test_a_conflict_names_its_limits_and_no_others():
    assert conflict(limits={"max_weight": 0.3, "max_leverage": 1.5}) == [
        "limits.max_weight = 0.3",
        "full investment (limits.max_cash is not set)",
    ]
    assert conflict(limits={"max_cash": 0.01}, trading={"cash_buffer": 0.02}) == [
        "trading.cash_buffer = 0.02",
        "limits.max_cash = 0.01",
    ]
    assert conflict(
        {"A": 0.7, "B": 0.3}, limits={"max_weight": 0.5}, trading={"no_trade": ["A"]}
    ) == [
        "limits.max_weight = 0.5",
        "trading.no_trade (A is held at 0.7)",
    ]


@settings(max_examples=20)
@given(st.integers(0, 10_000))
def test_a_named_conflict_is_a_conflict_and_has_nothing_to_spare(seed):
    held, keys = random_limits(seed)
    keys["limits"] |= {"max_weight": 0.22, "max_turnover": 0.1}
    limits = problem(random_returns(10, ASSETS), held, **keys).limits
    named = conflicting_settings(limits, is_feasible)
    rules = [rule for rule in limits.rules if rule.setting in named]
    assert is_feasible(limits.under(rules)) == is_feasible(limits)
    for spared in rules:
        assert is_feasible(limits.under([rule for rule in rules if rule is not spared]))


def test_limits_that_leave_a_single_point_are_met():
    for strategy in ("mean_variance", "min_cvar", "max_diversification", "black_litterman"):
        found = weights(RETURNS, strategy=strategy, limits={"max_weight": 1 / 3})
        np.testing.assert_allclose(found, 1 / 3, atol=1e-12)


def test_the_first_purchase_from_cash_is_not_turnover():
    keys = {"strategy": ALL_IN_A, "limits": {"max_turnover": 0.2}}
    assert weights(RETURNS, **keys)["A"] == 1
    assert weights(RETURNS, {"B": 1.0}, **keys).tolist() == pytest.approx([0.1, 0.9, 0])


def test_selling_a_former_asset_is_turnover():
    held, keys = {"B": 0.9, "GONE": 0.1}, {"strategy": ALL_IN_A}
    found = weights(RETURNS, held, limits={"max_turnover": 0.4}, **keys)
    assert found.tolist() == pytest.approx([0.2, 0.8, 0])
    assert "selling former assets takes 0.1" in conflict(held, limits={"max_turnover": 0.05})[-1]


def test_an_assets_own_bound_replaces_the_general_one_on_that_side_only():
    limits = {"min_weight": 0.1, "max_weight": 0.4, "assets": {"A": {"max": 0.7}}}
    resolved = problem(RETURNS, limits=limits).limits
    assert resolved.bounds[0].tolist() == [0.1, 0.1, 0.1]
    assert resolved.bounds[1].tolist() == [0.7, 0.4, 0.4]


def test_shorts_stop_at_the_leverage_cap():
    found = weights(
        RETURNS,
        mean=[0.01, 0, -0.01],
        strategy={"type": "mean_variance", "gamma": 0.001},
        limits={"min_weight": -1, "max_leverage": 1.6},
    )
    assert found.tolist() == pytest.approx([1.3, 0, -0.3])


def test_a_reduce_only_short_may_only_be_bought_back():
    limits = problem(
        RETURNS, {"A": 1.2, "B": -0.2}, limits={"min_weight": -1}, trading={"reduce_only": ["B"]}
    ).limits
    assert [side[1] for side in limits.bounds] == [-0.2, 0]


def test_required_cash_comes_out_of_fixed_weights_in_proportion():
    strategy = {"type": "fixed", "weights": {"A": 0.6, "B": 0.4}}
    found = weights(RETURNS, strategy=strategy, trading={"cash_buffer": 0.1})
    assert found.tolist() == pytest.approx([0.54, 0.36, 0])


def test_fixed_weights_hold_cash_unless_a_limit_forbids_it():
    strategy = {"type": "fixed", "weights": {"A": 0.4, "B": 0.3, "CASH": 0.3}}
    assert weights(RETURNS, strategy=strategy).tolist() == [0.4, 0.3, 0]
    moved = target(RETURNS, strategy=strategy, limits={"max_cash": 0})
    assert moved.weights.tolist() == pytest.approx([0.5, 0.4, 0.1])
    assert "Cash is 30%, above its 0% maximum (limits.max_cash)." in moved.notes[0].message


def test_a_multi_period_portfolio_may_hold_cash_unless_a_limit_forbids_it():
    base = problem(RETURNS)

    def most_cash(**limits):
        settings = portfolio(strategy="multi_period", limits=limits)
        return Mandate(settings).limits(base.history, base.held).max_cash

    assert (base.limits.max_cash, most_cash(), most_cash(max_cash=0.2)) == (0, 1, 0.2)


def test_a_waiting_asset_may_be_named_but_not_required():
    keys = {"market": {"waiting": ("NEW",)}, "groups": {"young": ["C", "NEW"]}}
    limits = {"assets": {"NEW": {"max": 0.1}}, "groups": {"young": {"min": 0.5}}}
    assert weights(RETURNS, limits=limits, **keys)["C"] == pytest.approx(0.5)
    assert conflict(limits={"assets": {"NEW": {"min": 0.1}}}, **keys) == [
        "limits.assets.NEW.min = 0.1 (too little history to hold NEW)"
    ]
    with pytest.raises(DataError, match="weight to NEW, with too little history"):
        weights(RETURNS, strategy={"type": "fixed", "weights": {"A": 0.5, "NEW": 0.5}}, **keys)


def test_breaches_name_their_setting():
    limits = problem(RETURNS, {"A": 1.0}, limits={"max_weight": 0.5, "max_turnover": 1}).limits
    proposed = np.array([0.1, 0.1, 0.6])
    assert limits.breaches(proposed) == [
        "C is 60%, above its 50% maximum (limits.max_weight).",
        "Cash is 20%, above its 0% maximum (full investment; limits.max_cash is not set).",
        "Turnover is 160%, above its 100% maximum (limits.max_turnover).",
    ]
    assert limits.position_misses(proposed) == limits.misses(proposed)[:1]


def test_dust_is_swept_and_the_weights_still_sum_to_one():
    limits = replace(problem(RETURNS).limits, held=np.array([0.2, 0.3, 0.5]))
    clean = without_dust(limits, np.array([3e-9, 0.3 + 2e-9, 0.7 - 4e-9]))
    assert clean[:2].tolist() == [0, 0.3]
    assert clean.sum() == pytest.approx(1, abs=1e-15)


def test_every_unknown_name_is_reported_at_once():
    settings = portfolio(
        groups={"bonds": ["IEF", "TLTT"], "SPY": ["IEF"], "none": []},
        limits={"assets": {"spy": {"max": 0.5}}, "groups": {"bond": {"min": 0.1}}},
        trading={"no_trade": ["N"], "reduce_only": ["R"], "asset_cost_bps": {"K": 1}},
        strategy={
            "type": "black_litterman",
            "prior": {"type": "fixed", "weights": {"W": 0.5, "CASH": 0.5}},
            "views": [
                {"asset": "V", "over": "bonds", "annual_return": 0.01},
                {"asset": "TLT", "over": "TLT", "annual_return": 0.01},
            ],
        },
    )
    with pytest.raises(SettingsError) as refusal:
        check_names(settings, ["IEF", "SPY", "TLT"])
    faults = str(refusal.value).splitlines()[1:]
    assert len(faults) == 11
    assert '  - groups.bonds: no asset is called "TLTT". Did you mean "TLT"?' in faults
    assert '  - limits.groups: no group is called "bond". Did you mean "bonds"?' in faults


def test_a_decision_refuses_an_unknown_name_too():
    with pytest.raises(SettingsError, match='no asset is called "Z"'):
        problem(RETURNS, limits={"assets": {"Z": {"max": 0.1}}})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"limits": {"max_weight": 50}}, "write 0.5 for 50%"),
        ({"limits": {"max_turnover": 10}}, "Write 0.1 for 10%"),
        ({"limits": {"assets": {"A": {}}}}, "give min, max or both"),
        ({"limits": {"min_cash": -0.2}}, "limits.min_cash"),
        ({"strategy": {"type": "fixed", "weights": {"A": 60, "B": 40}}}, "sum to 100, not 1"),
        ({"strategy": {"type": "fixed", "weights": {"A": 2, "CASH": -1}}}, "never borrows"),
        ({"strategy": {"type": "log_mean_variance", "lags": False}}, "lags do not enter"),
        ({"strategy": {"type": "min_variance", "gamma": 1}}, "strategy.gamma: unknown key"),
        ({"strategy": {"type": "a:b", "options": {"on": date(2020, 1, 1)}}}, "date in quotes"),
        ({"strategy": "my file.py:pick"}, 'write "module:function"'),
        ({"strategy": "risk_parit"}, 'Did you mean "risk_parity"'),
        ({"strategy": {"type": "black_litterman", "views": "momentun"}}, 'mean "momentum"'),
        ({"strategy": {"type": "black_litterman", "prior": "fixed"}}, "prior.weights: this key"),
    ],
)
def test_settings_that_make_no_sense_are_refused(keys, message):
    with pytest.raises(SettingsError, match=message):
        portfolio(**keys)


def test_settings_survive_being_stored():
    view = {"asset": "A", "over": "B", "annual_return": 0.02, "expires": "2030-01-01"}
    original = portfolio(
        strategy={"type": "black_litterman", "prior": "min_cvar", "views": [view]},
        limits={"assets": {"A": {"max": 0.5}}, "max_cash": 0},
    )
    stored = original.model_dump(mode="json", exclude_unset=True)
    assert Portfolio.model_validate(stored) == original


def test_the_default_decision_and_the_settings_import_no_heavy_solver():
    script = """
import sys
import trimtab.settings.load
assert not {"cvxpy", "numba"} & set(sys.modules)
from problems import weights
from samples import random_returns
weights(random_returns(99), {"A": 1.0}, limits={"max_turnover": 0.3}, trading={"cost_bps": 5})
assert not {"cvxpy", "numba"} & set(sys.modules)
"""
    subprocess.run(
        [sys.executable, "-c", script], cwd=Path(__file__).parents[2] / "support", check=True
    )
