import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from problems import problem, solved, target, weights
from samples import random_returns

from trimtab.models.optimisation.names import check_names
from trimtab.schemas.errors import SettingsError
from trimtab.schemas.settings.validation import validate
from trimtab.settings.portfolio import Portfolio

RETURNS = random_returns(100)
ALL_IN = "def pick(inputs, asset={!r}):\n    return {{asset: 1.0}}\n"


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def in_workspace(folder, strategy):
    return validate(Portfolio, {"assets": ["all"], "strategy": strategy}, "test", folder)


def decided(settings):
    return solved(dataclasses.replace(problem(RETURNS), portfolio=settings)).weights


@pytest.mark.parametrize(
    ("strategy", "asset"),
    [
        ("mine:pick", "A"),
        ({"type": "mine:pick"}, "A"),
        ({"type": "mine:pick", "options": {"asset": "B"}}, "B"),
        ({"type": "custom", "function": "mine:pick", "options": {"asset": "C"}}, "C"),
    ],
)
def test_a_function_beside_the_settings_is_found_now_and_in_a_replay(tmp_path, strategy, asset):
    (tmp_path / "mine.py").write_text(ALL_IN.format("A"))
    settings = in_workspace(tmp_path, strategy)
    stored = settings.model_dump(mode="json", exclude_unset=True)
    assert decided(settings)[asset] == 1
    assert decided(in_workspace(tmp_path, stored["strategy"]))[asset] == 1


def test_each_workspace_and_each_edit_gets_its_own_module(tmp_path):
    for folder, asset in [("one", "A"), ("two", "B"), ("one", "C")]:
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "mine.py").write_text(ALL_IN.format(asset))
        assert decided(in_workspace(tmp_path / folder, "mine:pick"))[asset] == 1


def test_a_module_on_the_python_path_is_found(tmp_path, monkeypatch):
    (tmp_path / "installed_strategy.py").write_text(ALL_IN.format("B"))
    monkeypatch.syspath_prepend(tmp_path)
    assert decided(in_workspace(tmp_path / "elsewhere", "installed_strategy:pick"))["B"] == 1


def test_a_worker_process_finds_the_function_and_the_files_that_it_imports(tmp_path):
    (tmp_path / "rules").mkdir()
    (tmp_path / "rules/mine.py").write_text("from sibling import pick\n")
    (tmp_path / "sibling.py").write_text(ALL_IN.format("B"))
    script = "import pickle, sys\nprint(pickle.load(sys.stdin.buffer).strategy.load()(None))"
    sent = pickle.dumps(in_workspace(tmp_path, "rules.mine:pick"))
    worker = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True)
    assert worker.stdout.strip() == b"{'B': 1.0}", worker.stderr


@pytest.mark.parametrize(
    ("source", "strategy", "message"),
    [
        ("", "absent:pick", 'no module "absent". Put absent.py beside the settings'),
        ("def pick(inputs): ...", "mine:pik", 'no function "pik". Did you mean "pick"'),
        ("\nimport not_installed", "mine:pick", r"not_installed.*mine\.py, line 2"),
        ("def pick(:", "mine:pick", r"SyntaxError.*mine\.py, line 1"),
        ("raise SystemExit(0)", "mine:pick", "cannot be imported"),
        ("pick = 3", "mine:pick", "not a callable"),
        ("def pick(inputs): ...", {"type": "mine:pick", "options": {"top": 2}}, "argument 'top'"),
    ],
)
def test_a_function_that_cannot_be_used_is_a_settings_error(tmp_path, source, strategy, message):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(SettingsError, match=message):
        check_names(in_workspace(tmp_path, strategy), ["A"])


def test_an_exception_names_the_date_and_the_users_own_line(tmp_path):
    (tmp_path / "mine.py").write_text("def pick(inputs):\n    return inputs.mean['Z']\n")
    with pytest.raises(SettingsError, match=r"2020-12-31.*KeyError: 'Z'.*mine\.py, line 2"):
        decided(in_workspace(tmp_path, "mine:pick"))


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "returned NoneType"),
        (np.ones(3) / 3, "returned ndarray"),
        (pd.Series([0.5, 0.5]), 'No asset is called "0"'),
        (pd.Series([0.5, 0.5], ["A", "A"]), "A is given 2 times"),
        ({"A": np.nan, "a": 1}, r'(?s)A is nan.*Did you mean "A"'),
        ({"A": "1"}, "not a finite number"),
        ({"A": 60, "B": 40}, "sum to 100, not 1"),
        ({"A": 0.5}, "sum to 0.5, not 1. Give any rest to CASH"),
        ({}, "sum to 0, not 1"),
        ({"A": 1.5, "CASH": -0.5}, "never borrows"),
    ],
)
def test_a_wrong_answer_is_explained(answer, message):
    with pytest.raises(SettingsError, match=message):
        weights(RETURNS, strategy=lambda _: answer)


def test_an_answer_may_hold_cash_by_name_or_where_the_limits_allow_it():
    assert weights(RETURNS, strategy=lambda _: {"A": 0.7, "CASH": 0.3}).tolist() == [0.7, 0, 0]
    found = weights(RETURNS, strategy=lambda _: {"A": 0.7}, limits={"max_cash": 0.3})
    assert found.tolist() == [0.7, 0, 0]


def test_an_answer_beyond_the_limits_is_moved_within_them_with_a_note():
    moved = target(RETURNS, strategy=lambda _: {"A": 1}, limits={"max_weight": 0.5})
    assert moved.weights.tolist() == pytest.approx([0.5, 0.25, 0.25])
    assert "A is 100%, above its 50% maximum (limits.max_weight)" in moved.notes[0].message


def test_a_function_sees_the_decisions_inputs_and_can_change_none_of_them():
    def meddle(inputs, seen):
        assert inputs.assets == ["A", "B", "C"] and inputs.groups == {"front": ("A", "B")}
        assert inputs.held.tolist() == [0, 1, 0] and inputs.upper["C"] == 0.5
        assert inputs.lower.tolist() == [0, 0, 0]
        assert inputs.returns.index[-1] == inputs.as_of and not seen
        seen.append(1)
        for labelled in vars(inputs).values():
            if isinstance(labelled, pd.Series | pd.DataFrame):
                labelled.iloc[:] = 9.0
        with pytest.raises(dataclasses.FrozenInstanceError):
            inputs.nav = 0
        return {"A": 1}

    given = problem(
        RETURNS,
        {"B": 1.0},
        strategy={"type": "custom", "function": meddle, "options": {"seen": []}},
        groups={"front": ["B", "A"]},
        limits={"max_weight": 0.5},
    )
    assert solved(given).weights.equals(solved(given).weights)
    assert given.history.returns.equals(RETURNS) and given.history.risk_returns.equals(RETURNS)
    assert given.mean.tolist() == RETURNS.mean().tolist() and given.covariance.max() < 1
