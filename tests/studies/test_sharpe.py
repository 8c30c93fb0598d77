import numpy as np
import pandas as pd
import pytest

from trimtab.studies.sharpe import sharpe_above, sharpe_lead
from trimtab.studies.verdicts import Comparison


def test_each_standard_error_is_the_spread_over_samples():
    draws = np.random.default_rng(0).normal(0.5, 1, (600, 3, 120))
    pairs = [(pd.Series(both + a), pd.Series(both + b / 2)) for both, a, b in draws]
    for made, true in [
        ([sharpe_lead(*pair) for pair in pairs], 12**0.5 * (1 / 2**0.5 - 0.75 / 1.25**0.5)),
        ([sharpe_above(ours, 1) for ours, _ in pairs], 12**0.5 / 2**0.5 - 1),
    ]:
        leads, errors = np.array([(each.lead, each.error) for each in made]).T
        assert leads.mean() == pytest.approx(true, abs=0.05)
        assert errors.mean() == pytest.approx(leads.std(), rel=0.06)


def test_one_portfolio_has_no_lead_over_itself_and_cash_none_over_cash():
    returns = pd.Series(np.random.default_rng(0).normal(0.01, 0.04, 60))
    assert sharpe_lead(returns + 1e-9, returns) == Comparison(0, 0)
    assert sharpe_above(0 * returns, 1).lead == -1
    assert sharpe_lead(0 * returns, returns).lead == pytest.approx(-sharpe_above(returns, 0).lead)
