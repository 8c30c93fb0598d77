"""The multi-period study, on a few seeds of its cheaper cases."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from trimtab.models.multi_period.rules import Family
from trimtab.schemas.document import Chart, DataTable
from trimtab.schemas.errors import SettingsError
from trimtab.studies.multi_period import run as flow
from trimtab.studies.multi_period.experiment import (
    MANY_STEPS,
    PRODUCTION,
    Case,
    Experiment,
    experiments,
    select,
    summarise,
    trial,
)
from trimtab.studies.multi_period.findings import findings, over_seeds

VERDICTS = {
    "beats the myopic": "partly holds",
    "only overfit": "holds",
    "falls further behind": "does not hold",
    "lines on two nodes": "holds",
    "each added step": "holds",  # up to 12
    "hardly help": "holds",
    "discCK": "partly holds",
}


@pytest.fixture(scope="module")
def run():
    """The document, the trials behind it and the progress that was reported."""
    plan = [each for each in experiments() if each.case.steps <= MANY_STEPS]
    trials, progress = [], []

    def recorded(*arguments):
        trials.append(trial(*arguments))
        return trials[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(flow, "QUICK_SEEDS", 2)
        patch.setattr(flow, "experiments", lambda: plan)
        patch.setattr(flow, "trial", recorded)
        document = flow.run_study(None, True, lambda *step: progress.append(step[1:]))
    return document, pd.concat(trials, ignore_index=True), progress


def items(document, kind):
    return [item for part in document.sections for item in part.items if isinstance(item, kind)]


def test_the_summary_has_every_rule_with_the_reference_scores(run):
    document, _, progress = run
    sobol = document.summary.frame.query("sampling == 'sobol'").set_index(["objective", "rule"])
    assert len(sobol) == 15
    # Sampling moves all the scores together by more than sets them apart, so compare leads.
    leads = sobol.loc["crra", "fresh"] - sobol.loc[("crra", "myopic"), "fresh"]
    assert leads["Simstate"] == pytest.approx(0.041273 - 0.041257, abs=6e-6)
    assert leads["dynamic"] == pytest.approx(0.041273 - 0.041252, abs=6e-6)
    assert sobol.loc[("crra", "Simratio"), "in_sample"] == pytest.approx(-0.0424, abs=5e-5)
    assert sobol.loc[("shortfall", "discCK"), "fresh"] == pytest.approx(21.0, abs=0.3)
    assert progress == [(0, 2), (1, 2), (2, 2)]


def test_the_strategys_rule_is_shown_beside_the_optimum(run):
    [table] = [each for each in items(run[0], DataTable) if each.name == "shortfall_capped"]
    assert abs(table.frame.set_index("rule").loc[PRODUCTION, "above_optimum"]) < 0.01


def test_every_sweep_has_its_table_and_charts_of_finite_numbers(run):
    charts, tables = items(run[0], Chart), items(run[0], DataTable)
    names = [each.name for each in [*charts, *tables]]
    assert len(set(names)) == len(names)
    sweeps = {"crra_nodes", "crra_steps", "crra_gamma", "shortfall_nodes", "shortfall_funded"}
    assert {*sweeps, *(f"{name}_fresh" for name in sweeps), "share_shortfall_last"} <= set(names)
    assert all(np.isfinite(line.y).all() for chart in charts for line in chart.lines)


@pytest.fixture
def steady(run):
    """Ten seeds that all score as the first did, so that no lead is down to chance."""
    return pd.concat([run[1].query("seed == 0").assign(seed=n) for n in range(10)]).reset_index()


def finding(trials, words):
    [found] = [each for each in findings(trials) if words in each.claim]
    return found


def test_the_verdicts_where_chance_plays_no_part(steady):
    assert {each: finding(steady, each).verdict for each in VERDICTS} == VERDICTS


def test_a_lead_counts_only_on_fresh_paths_and_beyond_chance(steady):
    def verdict(column, change):
        changed = steady[column] + (steady["rule"] == "Simstate") * change
        return finding(steady.assign(**{column: changed}), "beats the myopic").verdict

    assert verdict("fresh", 0.001) == "holds"
    assert verdict("fresh", -0.001) == "does not hold"
    assert verdict("fresh", 0.001 + 0.01 * (-1) ** steady["seed"]) == "does not hold"
    assert verdict("in_sample", -0.001) == "partly holds"


@pytest.mark.parametrize("seeds", [2, 3, 20])
def test_a_comparison_is_students_test(seeds):
    for leads in np.random.default_rng(0).normal(2 / seeds**0.5, 1, (100, seeds)):
        chance = stats.ttest_1samp(leads, 0, alternative="greater").pvalue
        assert over_seeds(pd.Series(leads)).supports == (chance < stats.norm.sf(2))
    assert not over_seeds(pd.Series([1.0, np.nan])).supports


def test_risk_aversions_are_compared_in_certainty_equivalent_wealth(run, steady):
    wealth = np.where(
        steady["rule"] == "hybridratio", np.where(steady["gamma"] == 2, 99, 99.5), 100
    )
    utility = (wealth / 100) ** (1 - steady["gamma"]) / (1 - steady["gamma"])
    found = finding(steady.assign(fresh=utility), "falls further behind")
    assert found.verdict == "does not hold"  # though in utility the gap grows from 1% to 4.6%
    assert "by 1.01% at gamma 2, and by 0.50% at gamma 10" in found.evidence
    [chart] = [each for each in items(run[0], Chart) if each.name == "crra_gamma_fresh"]
    behind = {line.name: np.array(line.y) for line in chart.lines}
    gaps = behind["hybridratio"] - behind["Simstate"]
    assert gaps[[0, -1]] == pytest.approx([0.0051, 0.0011], rel=0.15)


def test_a_fit_that_did_not_converge_is_counted_and_supports_no_claim(steady):
    steady["converged"] = steady["steps"] != 12
    found = finding(steady, "each added step")
    assert (found.verdict, "10 of 10 at 12 steps" in found.evidence) == ("partly holds", True)
    rows = select(summarise(steady), "shortfall", "steps", rule="Simstate")
    assert dict(zip(rows["steps"], rows["unconverged"], strict=True)) == {4: 0, 8: 0, 12: 10}


def test_a_trial_keeps_the_flag_of_a_search_that_was_cut_short(monkeypatch):
    monkeypatch.setattr("trimtab.models.multi_period.search._MOST_STEPS", 1)
    rows = trial(0, [Experiment("steps", Case("shortfall", steps=4), (Family("Simstate"),))])
    assert rows.set_index("rule")["converged"].to_dict() == {"discCK": True, "Simstate": False}


def test_a_ruined_seed_is_counted_and_not_averaged(run):
    trials = run[1].copy()
    ruined, other = select(trials, "crra", "base", rule="MCR0", sampling="sobol").index
    trials.loc[ruined, "fresh"] = -np.inf
    [row] = select(summarise(trials), "crra", "base", rule="MCR0", sampling="sobol").itertuples()
    assert (row.ruined, row.seeds, row.fresh) == (1, 2, trials.loc[other, "fresh"])


def test_cases_of_many_steps_run_on_every_fifth_seed():
    plan = [Experiment("steps", Case("shortfall", steps=24), ())]
    assert [len(trial(seed, plan)) for seed in (0, 1, 5)] == [1, 0, 1]


def test_it_refuses_data_that_it_would_ignore():
    with pytest.raises(SettingsError, match="Leave out --data"):
        flow.run_study(Path("funds.csv"), True, print)
