"""The multi-period study, on a few seeds of its cheaper cases."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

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
from trimtab.studies.multi_period.findings import findings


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
    assert sobol.loc[("crra", "Simstate"), "fresh"] == pytest.approx(-0.041257, abs=4e-5)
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


def test_verdicts_follow_the_numbers(run):
    def verdict(trials):
        return findings(summarise(trials))[0].verdict

    trials = run[1]
    linear = (trials["rule"] == "Simstate") * 0.001
    assert run[0].findings[0].verdict == "partly holds"
    assert verdict(trials.assign(fresh=trials["fresh"] + linear)) == "holds"
    worse = {key: trials[key] - linear for key in ("fresh", "in_sample")}
    assert verdict(trials.assign(**worse)) == "does not hold"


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
