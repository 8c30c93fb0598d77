from pathlib import Path

import pytest
from samples import portfolio

from trimtab.schemas.errors import SettingsError
from trimtab.settings.load import load_settings
from trimtab.settings.stored import dump_settings, restore_settings
from trimtab.settings.variants import parse_grid, variants

GOOD = """\
[sources.funds]
type = "file"
path = "data/funds.csv"

[portfolios.p]
assets = ["funds"]
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "trimtab.toml").write_text(text, encoding=encoding)
    return load_settings(tmp_path / "trimtab.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_are_relative_to_the_file(tmp_path, encoding):
    settings = load(tmp_path, GOOD, encoding)
    assert settings.sources["funds"].path == tmp_path / "data/funds.csv"
    assert settings.warehouse.path == tmp_path / "warehouse.duckdb"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("captial = 5", 'line 7, portfolios.p.captial: unknown key. Did you mean "capital"?'),
        ('strategy = { type = "mean_variance", gama = 1 }', 'Did you mean "gamma"?'),
        ('strategy = { type = "meanvariance" }', 'Did you mean "mean_variance"?'),
        ('strategy = { type = "mean_variance", gamma = 2 }', "portfolios.p.strategy.gamma"),
        ("limits = { max_weight = true }", "max_weight cannot be true"),
        ("limits = 5", "must be a table"),
        ("start = 20131001", "write a date as 2013-10-01"),
        ("capital = nan", "finite"),
        ('calendar = "XNSY"', 'no calendar is called "XNSY"'),
        ('fill = "open"', "'next_close' or 'same_close'"),
        ("capital = ", "not valid TOML"),
        ("[portfolio.q]", 'Did you mean "portfolios"?'),
    ],
)
def test_a_wrong_setting_is_named_with_its_cure(tmp_path, line, words):
    with pytest.raises(SettingsError) as caught:
        load(tmp_path, GOOD + line)
    assert words in str(caught.value) and "trimtab.toml" in str(caught.value)


def test_all_faults_are_reported_at_once(tmp_path):
    with pytest.raises(SettingsError, match=r"(?s)capital.*rebalance"):
        load(tmp_path, GOOD + 'capital = -1\nrebalance = "hourly"')


def test_stored_settings_come_back_without_a_mirrors_password(tmp_path):
    mirror = '[sources.f]\ntype = "fred"\nseries = ["X"]\nbase_url = "http://u:secret@127.0.0.1"\n'
    settings = load(tmp_path, mirror + GOOD + 'start = 2020-01-02\naccept = [["A", 2020-03-16]]')
    text = dump_settings(settings.portfolios["p"], settings.sources)
    assert "secret" not in text
    assert restore_settings(text, tmp_path).portfolio == settings.portfolios["p"]


def test_vary_reads_numbers_words_and_tables():
    grid = parse_grid(
        ["strategy.gamma=0.1, 0.5", "fill=same_close,next_close", 'assets=["A","B"],["A"]']
    )
    assert grid == {
        "strategy.gamma": [0.1, 0.5],
        "fill": ["same_close", "next_close"],
        "assets": [["A", "B"], ["A"]],
    }
    found = variants(portfolio(), grid, Path())
    assert len(found) == 8
    last = found['{"strategy.gamma": 0.5, "fill": "next_close", "assets": ["A"]}']
    assert (last.strategy.gamma, last.fill, last.assets) == (0.5, "next_close", ["A"])


def test_varying_the_strategy_keeps_its_keys_only_for_its_own_type():
    base = portfolio(strategy={"type": "mean_variance", "gamma": 0.2})
    own, other = variants(
        base, {"strategy.type": ["mean_variance", "equal_weight"]}, Path()
    ).values()
    assert (own.strategy.gamma, other.strategy.type) == (0.2, "equal_weight")


@pytest.mark.parametrize(
    "argument", ["gamma", "strategy.gama=1", "capital.x=1", "start=2020-01-01"]
)
def test_a_wrong_variation_is_a_settings_error(argument):
    with pytest.raises(SettingsError):
        variants(portfolio(capital=5), parse_grid([argument]), Path())
