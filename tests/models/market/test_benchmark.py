import numpy as np
import pytest

from trimtab.models.market.benchmark import PolicyMix


@pytest.mark.parametrize(
    ("opened", "day", "drifted"), [(0, 2, 2), (0, 3, 0), (1, 3, 0), (1, 4, 1), (2, 3, 1), (2, 4, 2)]
)
def test_a_period_that_ends_unannounced_is_made_up_for_unless_the_book_opened_then(
    opened, day, drifted
):
    """Day 2 turns out to have ended its period. A doubles every day, and B stands still."""
    returns, periods = np.tile([1.0, 0.0], (5, 1)), np.array([0, 0, 0, 1, 1])
    mix = PolicyMix({"A": 0.5, "B": 0.5}, np.arange(5), returns, np.zeros(5, bool), periods)
    assert mix.weights(day, opened)[0] == pytest.approx(2**drifted / (2**drifted + 1))
