"""`trimtab report --period`: its figures against the plain ledger, and its pages in a browser."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from browser import PHONE, chromium, opened
from commands import trimtab
from funds import book_all
from markets import prices_of
from plain_ledger import benchmark_return
from reports import figure, rows, section, text
from samples import random_returns
from stored import rows as stored_rows
from trustees import PORTFOLIOS, ledger_of, policy_of

ODD_NAME = "<b>R&D</b> Global Aggregate Bond Index Fund, Hedged"


@pytest.fixture(scope="module")
def config(trustees, tmp_path_factory):
    return shutil.copytree(trustees.parent, tmp_path_factory.mktemp("p") / "w") / "trimtab.toml"


def page(config, name, period):
    ended = trimtab("report", name, "--period", period, "-c", config)
    assert ended.code == 0, ended.err
    return Path(ended.out.strip())


def table(file, title):
    return {
        name.replace("\xa0", " "): cells for name, *cells in rows(figure(file.read_text(), title))
    }


def shown(value, spec="+.2%"):
    return format(value, spec).replace("-", "−")


def test_a_past_quarter_shows_the_ledgers_figures_and_nothing_later(config, trustees):
    file, ledger = page(config, "live", "2016-q3"), ledger_of("live", trustees)
    assert file == config.parent / "reports/live/2016-Q3.html"
    periods, returns = ledger.periods(), table(file, "Beside the benchmark")
    quarter, so_far = periods["2016-Q3"], ledger.dates[ledger.dates <= "2016-09-30"]
    spans = {"August 2016": periods["2016-08"], "Q3 2016": quarter, "Since 4 Jan 2016": so_far}
    for label, closes in spans.items():
        own, other = (
            ledger.time_weighted(closes),
            benchmark_return(policy_of("live", trustees), closes),
        )
        assert returns[label] == [shown(own), shown(other), shown(own - other)]
    assert "nnualised" not in file.read_text()
    value = table(file, "Value in USD")
    assert value["Money-weighted return"] == [shown(ledger.money_weighted(quarter))]
    assert value["Paid in, less paid out"] == ["−200,000"]
    assert (value["Income, less tax"], value["Costs"]) == (["+1,885"], ["−1,309"])
    assert table(file, "By holding")["TOKYO"][2:4] == [
        shown(ledger.gains(quarter)["TOKYO"], "+,.0f"),
        shown(ledger.gains(quarter, per_unit=True)["TOKYO"]),
    ]


def test_its_risk_and_breaches_are_the_ledgers(config, trustees):
    file, ledger = page(config, "paper", "2016"), ledger_of("paper", trustees)
    closes = ledger.periods()["2016"]
    prices = ledger.days.unit_price["2015-12-31":"2016-12-31"]
    risk = table(file, "Risk")
    assert risk["Worst fall from a peak"][0] == f"{(1 - prices / prices.cummax()).max():.1%}"
    assert risk["Annual volatility"][0] == f"{prices.pct_change().std() * np.sqrt(260):.1%}"
    held = pd.DataFrame(ledger.days.held.tolist(), ledger.dates).shift(-1).loc[closes]
    equity = held[["US", "INTL", "TOKYO"]].sum(axis=1) / held.sum(axis=1)
    over = str((equity >= 0.651 + 0.002).sum())
    assert table(file, "Breaches")["equity"][::3] == [over, f"{equity.max():.1%}"]
    figures = [f"{x:.1%}" for x in (equity.min(), equity.max(), equity.iloc[-1])]
    assert table(file, "Within its ranges")["equity"][:4] == [*figures, "50.0% to 65.1%"]


def test_stress_tests_and_the_conditional_var_are_the_periods_last(config, trustees):
    file, ledger = page(config, "paper", "2016-Q3"), ledger_of("paper", trustees)
    held = pd.DataFrame(ledger.days.held.tolist(), ledger.dates).shift(-1).loc["2016-09-30"]
    loss = (0.3 * held[["US", "INTL", "TOKYO"]].sum() - 0.1 * held["GOLD"]) / held.sum()
    stress = table(file, "Stress tests")
    assert stress["crash"][1] == f"{loss:.1%}" and "Worst year" in stress
    assert "held on 30 Sep 2016" in " ".join(text(figure(file.read_text(), "Stress tests")).split())
    [(var,)] = stored_rows(
        trustees,
        "select held_var from decisions where portfolio = 'paper' and as_of = '2016-09-30'",
    )
    assert table(file, "Risk")["Annual VaR at the end"][0] == f"{var:.1%}"
    assert "conditional VaR" in file.read_text()
    assert "conditional" not in page(config, "live", "2016-Q3").read_text()
    assert "Stress tests" not in page(config, "live", "2016-02").read_text()  # no decision


def test_a_period_that_is_not_whole_says_so_and_a_wait_for_first_fills_is_no_breach(config):
    html = page(config, "paper", "2015-11").read_text()
    assert "Not the whole period" in html and "November 2015, in part" in html
    assert "0.0%" not in table(page(config, "paper", "all"), "Breaches")["equity"][3]
    assert "in part" not in page(config, "paper", "2016-Q3").read_text()


def test_each_portfolio_gets_a_page_if_it_has_a_close_in_the_period(config):
    ended = trimtab("report", "--period", "2016-03", "-c", config)
    names = [Path(line).parent.name for line in ended.out.splitlines()]
    assert names == [name for name in PORTFOLIOS if name != "short"]
    assert "short has no close in 2016-03" in ended.err
    for name in ("short", "monthly"):
        assert "by group" not in page(config, name, "all").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["live", "--period", "2016-Q5"], "2024-Q2"),
        (
            ["live", "--period", "2012"],
            "run from 2016-01-04 to 2017-02-15, so try --period 2017-Q1",
        ),
        (["lvie", "--period", "2016"], "live"),
        (["live", "--period", "2016", "--as-of", "2016-09-30"], "Give one of them"),
    ],
)
def test_a_wrong_request_is_refused_with_the_cure(config, arguments, message):
    ended = trimtab("report", *arguments, "-c", config)
    assert (ended.code, ended.out) == (2, "") and message in ended.err


def test_a_released_warehouse_shows_what_it_has_and_passes_no_limit(tmp_path):
    config = tmp_path / "trimtab.toml"
    config.write_text(
        '[sources.f]\ntype = "file"\npath = "f.csv"\n[portfolios.live]\nassets = ["f"]'
    )
    backup = Path(__file__).parents[2] / "warehouse/fixtures/format-1.zip"
    assert trimtab("restore", backup, "-c", config).code == 0
    file = page(config, "live", "2024-Q1")
    assert "not checked" in text(section(file.read_text(), "status"))
    holdings = table(file, "By holding")
    assert holdings["Cash"][2:4] == ["–", "–"] and "%" in holdings["Portfolio"][3]


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """Thirty assets in twelve groups, whose narrow ranges are all breached."""
    folder, names = tmp_path_factory.mktemp("crowded"), [f"{ODD_NAME} {n}" for n in range(30)]
    prices_of(random_returns(900, names)).to_csv(folder / "f.csv", index_label="date")
    groups = "".join(
        f"groups.g{n} = {names[2 * n : 2 * n + 2]}\n"
        f"limits.groups.g{n} = {{ min = 0.0666, max = 0.0667 }}\n"
        for n in range(12)
    )
    (folder / "trimtab.toml").write_text(
        '[sources.f]\ntype = "file"\npath = "f.csv"\nmax_lag_days = 0\n[portfolios.p]\n'
        f'assets = ["f"]\nstart = 2020-09-30\nrebalance = "yearly"\n{groups}limits.tolerance = 0\n'
        f'benchmark = {{ "{names[0]}" = 0.5, "{names[29]}" = 0.5 }}\n'
        'forecast = { mean = "sample", covariance = "sample", window = 60 }\n'
        'strategy = { type = "equal_weight" }\nrisk.max_annual_var = 0.5\n'
        + "".join(f"risk.shocks.s{n} = {{ g{n} = -0.5 }}\n" for n in range(8))
    )
    book_all(folder / "trimtab.toml")
    return page(folder / "trimtab.toml", "p", "2020-Q4")


def test_what_is_not_listed_is_summed_and_names_stay_text(crowded):
    _, *parts, total = (cells[2] for cells in table(crowded, "By holding").values())
    amounts = [float(cell.replace(",", "").replace("−", "-")) for cell in (*parts, total)]
    assert len(parts) == 13 and sum(amounts[:-1]) == pytest.approx(amounts[-1], abs=7)
    assert table(crowded, "Within its ranges")["g0"][3] == "6.66% to 6.67%"
    assert re.search(r"g\d", text(figure(crowded.read_text(), "Weights over the period")))
    assert "<b>R" not in crowded.read_text()


def test_it_prints_on_two_or_three_sheets_and_fits_a_phone(config, crowded):
    with chromium() as browser:
        for file in (page(config, "live", "2016-Q3"), crowded):
            with opened(browser, file.as_uri(), PHONE) as (shown_page, events):
                scrolls = "all => all.filter(e => e.scrollWidth > e.clientWidth + 1).length"
                assert shown_page.eval_on_selector_all("html, .scroll", scrolls) == 0
                for paper in ("A4", "Letter"):
                    sheets = re.findall(rb"/Type /Page\b", shown_page.pdf(format=paper))
                    assert len(sheets) in (2, 3)
                assert not events
