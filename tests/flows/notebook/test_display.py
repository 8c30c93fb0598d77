"""Results in a notebook: shown, plotted and saved."""

import pickle
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from matplotlib.figure import Figure
from samples import random_returns

from trimtab import api

HOSTILE = "<b>$a_^$</b>"
RETURNS = random_returns(days=900, end="2016-12-30").rename(columns={"A": HOSTILE})
KEYS = {"forecast": {"mean": "sample", "covariance": "sample", "window": 250}}


def test_a_decision_shows_plots_and_saves_its_weights(tmp_path):
    mix = {HOSTILE: 0.5, "B": 0.3, "C": 0.2}
    made = api.decide(RETURNS, strategy={"type": "fixed", "weights": mix}, **KEYS)
    ax = made.plot(Figure().subplots())
    ax.figure.savefig(tmp_path / "weights.png")
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([0.2, 0.3, 0.5])
    saved = pickle.loads(pickle.dumps(made)).save_report(tmp_path / "new" / "decision.html")
    for page in (made._repr_html_(), saved.read_text("utf-8")):
        assert "50.0%" in page and "500,000" in page and HOSTILE not in page


def test_blocked_weights_are_not_shown_as_a_target():
    made = api.decide(RETURNS, risk={"max_annual_var": 0.001}, **KEYS)
    assert made.weights is None
    assert "blocked" in made.plot(Figure().subplots()).get_title()
    assert "Target weights" not in made._repr_html_()


def test_a_backtest_shows_plots_and_saves_its_growth(tmp_path, capsys):
    keys = KEYS | {"strategy": "equal_weight", "fill": "same_close"}
    done = api.backtest(RETURNS, "2016", "2016", progress=True, **keys)
    assert capsys.readouterr().err.endswith("Backtest: 100%\n")
    growth = (1 + RETURNS.loc["2016"].mean(axis=1)).prod()
    lines = done.plot(Figure().subplots()).lines
    assert [line.get_ydata()[-1] for line in lines] == pytest.approx([growth, growth])
    annual = f"{done.summary['annual_return'][0]:.1%}".replace("-", "−")
    for page in (done._repr_html_(), done.save_report(tmp_path / "b.html").read_text("utf-8")):
        assert annual in page and HOSTILE not in page


def test_the_page_of_a_short_backtest_leads_with_what_it_earned_in_all(tmp_path):
    keys = KEYS | {"strategy": "equal_weight", "fill": "same_close"}
    page = api.backtest(RETURNS, "2016-03", "2016-03", **keys).save_report(tmp_path / "b.html")
    earned = f"{(1 + RETURNS.loc['2016-03'].mean(axis=1)).prod() - 1:.1%}".replace("-", "−")
    assert f"earned {earned} in 31 days after costs" in page.read_text("utf-8")


def test_the_example_notebook_runs(tmp_path, monkeypatch):
    example = Path(__file__).parents[3] / "examples/notebook.ipynb"
    (tmp_path / example.name).write_bytes(example.read_bytes())
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    command = [Path(sys.executable).with_name("jupyter-execute"), "--inplace", example.name]
    subprocess.run(command, cwd=tmp_path, check=True)
    cells = nbformat.read(tmp_path / example.name, 4).cells
    shown = [
        kind for cell in cells for out in cell.get("outputs", []) for kind in out.get("data", {})
    ]
    assert shown.count("image/png") == 2 and shown.count("text/html") == 3
    assert (tmp_path / "decision.html").exists() and (tmp_path / "backtest.html").exists()
