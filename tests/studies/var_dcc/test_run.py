import re

import pandas as pd
import pytest
from samples import SIX, random_returns

from trimtab.reporting.document_page import render_document
from trimtab.studies.var_dcc.run import run_study


@pytest.fixture(scope="module")
def document(shared):
    return run_study(shared / SIX, False, lambda *_: None)


def test_the_frontiers_match_the_reference(shared, document):
    reference = pd.read_csv(shared / "reference/var_dcc_frontiers.csv")
    both = reference.merge(document.summary.frame, on=["window", "model", "gamma"])
    assert len(both) == len(reference) == 261
    for (window, model), rows in both.groupby(["window", "model"]):
        limits = (1e-4, 1e-4) if model != "VAR-DCC" else (1e-3, 1e-3)
        if (window, model) == (250, "VAR-DCC"):
            limits = (0.004, 0.015)
        assert (rows["mean_percent"] - rows["mean"]).abs().max() < limits[0]
        assert (rows["variance_percent_squared"] - rows["variance"]).abs().max() < limits[1]


def test_each_stated_lead_is_that_of_the_reference_frontiers(shared, document):
    points = pd.read_csv(shared / "reference/var_dcc_frontiers.csv")
    gamma = points["gamma"]
    points["objective"] = (1 - gamma) * points["mean"] - gamma * points["variance"]
    points["band"] = (gamma >= 0.01).astype(int) + (gamma >= 0.1)
    means = points.pivot_table("objective", ["window", "band"], "model")
    over_var, over_mean = (means["VAR-DCC"] - means[rival] for rival in ("VAR-cov", "mean-cov"))
    stated = re.findall(r"(\S+) ±", " ".join(f.evidence for f in document.findings[:5]))
    expected = [*over_var[:, 1], *over_var[:, 2], *over_mean[1000]]
    assert list(map(float, stated)) == pytest.approx(expected, abs=0.001)
    assert {finding.verdict for finding in document.findings} == {"does not hold"}


def test_the_page_has_the_papers_dates_and_a_plot_for_each_window(document):
    assert "250 sessions from 2012-11-05 to 2013-10-31" in document.introduction
    plots = {f"{kind}frontiers_{n}.svg" for kind in ("", "costed_") for n in (250, 750, 1000)}
    assert plots <= set(render_document(document))


def test_other_data_is_studied_on_its_last_sessions_and_the_page_says_so(tmp_path):
    prices = 100 * (1 + random_returns(1100)).cumprod()
    prices.to_csv(tmp_path / "funds.csv", index_label="date")
    steps = []
    document = run_study(tmp_path / "funds.csv", True, lambda *step: steps.append(step))
    assert "3 series of funds.csv" in document.introduction
    assert "to 2020-12-31. The data does not cover the paper's year" in document.introduction
    assert steps[-1] == ("Window of 1000", 41, 41)
