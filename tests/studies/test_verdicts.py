import numpy as np
import pytest

from trimtab.studies.verdicts import Comparison, judge


def verdict(leads, error=1.0):
    return judge("A claim.", [Comparison(lead, error) for lead in leads], "Figures.").verdict


@pytest.mark.parametrize(
    ("leads", "expected"),
    [
        ([2.1, 5], "holds"),
        ([2.1, 1.9], "partly holds"),
        ([3, 3, -9], "partly holds"),
        ([9, 1, 1], "does not hold"),
        ([0.9, 1.6], "does not hold"),
        ([2.0], "does not hold"),
        ([-3], "does not hold"),
    ],
)
def test_only_a_lead_of_over_two_standard_errors_counts(leads, expected):
    assert verdict(leads) == expected


def test_an_exact_comparison_needs_only_its_sign_and_a_tie_is_no_lead():
    assert [verdict([lead], 0) for lead in (1e-9, 0)] == ["holds", "does not hold"]
    assert judge("A claim.", [Comparison(1, 0)], "Figures.").evidence == "Figures."


@pytest.mark.parametrize(("count", "correlation"), [(1, 0), (2, 0), (8, 0), (8, 0.9)])
def test_luck_alone_passes_under_one_claim_in_twenty(count, correlation):
    draws = np.random.default_rng(0).normal(size=(4000, count + 1))
    leads = correlation**0.5 * draws[:, :1] + (1 - correlation) ** 0.5 * draws[:, 1:]
    assert np.mean([verdict(row) != "does not hold" for row in leads]) < 0.05


def test_the_evidence_tells_a_refuted_claim_from_one_within_chance():
    def evidence(*leads):
        return judge("A claim.", [Comparison(lead, 1) for lead in leads], "Figures.").evidence

    assert evidence(1, -1) == "Figures. Chance could explain each one."
    assert evidence(-3) == "Figures. That is against the claim by more than chance."
    assert evidence(3, 0, -3, -4).endswith(
        "1 of the 4 comparisons is for the claim and 2 against it."
    )


def test_a_missing_figure_or_no_comparison_gets_no_verdict():
    for lead, error in [(np.nan, 1), (1, np.nan), (1, -1)]:
        with pytest.raises(ValueError, match="finite"):
            Comparison(lead, error)
    with pytest.raises(ValueError, match="no comparison"):
        verdict([])
