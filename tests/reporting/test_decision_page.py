from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from reports import AS_OF, case, figure, rows, section, text, with_plan, with_views

from trimtab.reporting.performance import benchmark_nav, drawdown
from trimtab.reporting.weights import by_group
from trimtab.schemas import data
from trimtab.schemas.book import Book, Order
from trimtab.schemas.data import Note
from trimtab.schemas.decision import Parameter, Target

LATE = Note("ff6 is 150 days late.", "warning")


def series(*values):
    return pd.Series(values, ["A", "B"], float)


def pair(previous=(0.6, 0.4), held=(0.62, 0.38), target=(0.5, 0.5), **settings):
    """Two assets on their second day, with figures that can be checked by eye."""
    plain = case(("A", "B"), 2, **settings)

    def days(*values):
        return pd.DataFrame(values, plain.timeline.weights.index, ["A", "B"])

    timeline = replace(
        plain.timeline,
        weights=days(previous, target),
        means=days((0.0005, 0.0001), (0.0002, 0.0004)),
        volatilities=days((0.1, 0.2), (0.15, 0.2)) / 252**0.5,
    )
    target = series(*target)
    return replace(plain, timeline=timeline).but(
        held=series(*held), weights=target, expected=target, proposal=Target(target)
    )


def headline(html):
    return text(section(html, "status").split("</h2>")[0])


def why(html):
    return text(section(html, "why"))


@pytest.mark.parametrize(
    ("outcome", "expected"),
    [
        ("pass", "All is well"),
        ("no_limit", "No risk limit is set"),
        ("not_checked", "Risk was not checked"),
        ("derisk", "Risk was cut to meet the limit"),
        ("warn", "Over the risk limit, and not blocked"),
        ("block", "Blocked: do not trade"),
    ],
)
def test_the_verdict_heads_the_page(outcome, expected):
    html = pair().judged(outcome).html()
    assert headline(html) == expected
    assert f"The verdict is {outcome}." in section(html, "status")


def test_all_is_not_well_with_a_warning_from_the_run_or_the_decision():
    for html in (pair().html(notes=[LATE]), pair().but(notes=(LATE,)).html()):
        assert headline(html) == "Within the risk limit, with 1 warning"
        assert LATE.message in section(html, "status")


def test_notes_are_listed_once_and_warnings_first():
    info = Note("12 returns were revised.")
    many = [Note(f"Fault {n}.", "warning") for n in range(4)]
    html = pair().but(notes=(info, *many)).html(notes=[info])
    assert text(section(html, "notes")) == f"Notes ! Fault 3. i {info.message}"
    assert all(html.count(note.message) == 1 for note in [info, *many])


def test_late_data_is_said_once():
    html = pair().html(data_age_days=150, notes=[replace(LATE, topic=data.LATE)])
    assert headline(html) == "Within the risk limit, with 1 warning"
    assert html.count("150 days") == 1 and f"! Data. {LATE.message}" in text(html)


def test_a_paper_book_says_how_old_its_data_is():
    html = pair().html(data_age_days=47)
    assert headline(html) == "Within the risk limit; the data is old"
    assert "47 days old when this was written, on 14 Aug 2024" in text(html)


def test_a_live_book_tells_a_holiday_from_a_delay():
    live = pair(book="live", trading={"max_age": 5})
    assert headline(live.but(age=0).html(data_age_days=6)) == "All is well"
    late = live.but(age=3).html(data_age_days=3)
    assert headline(late) == "Within the risk limit; the data is old"
    assert "3 sessions had closed since" in late


def test_a_second_warning_is_read_before_the_orders_too():
    unfilled = Note("2 orders have no recorded fills. If they were traded, stop.", "warning")
    assert unfilled.message in section(pair().html(notes=[LATE, unfilled]), "status")
    many = [Note(f"Fault {n}.", "warning") for n in range(9)]
    assert "Fault 2. See 6 more" in text(section(pair().html(notes=many), "status"))


def test_the_benchmark_is_named():
    assert "The benchmark is SPX," in pair(benchmark="SPX").html()


def test_stand_ins_are_named_on_the_first_screen():
    html = pair().but(stand_ins={"A": pd.Timestamp("2024-05-01")}).html()
    assert "Funds stand in for A from 1 May 2024" in text(section(html, "status"))


def test_orders_show_what_to_send():
    orders = (
        Order("1", AS_OF, "VBR", "sell", 120_000.5, 1500.0, 80.0003),
        Order("2", AS_OF, "B", "buy", 119_000.0),
    )
    shown = section(pair(traded_as={"A": "VBR"}).but(orders=orders).html(), "orders")
    assert rows(shown)[1:] == [
        ["Sell", "VBR for A", "1,500", "80.00", "120,000.50"],
        ["Buy", "B", "–", "–", "119,000.00"],
    ]
    assert "sells 120,000, buys 119,000. The paper book fills them at the next" in text(shown)


@pytest.mark.parametrize(
    ("units", "shown"), [(0.00001, "0.00001"), (2.5, "2.5"), (0.1 * 3, "0.3"), (1 / 3, "0.3333")]
)
def test_a_fractional_lot_is_shown_exactly(units, shown):
    html = pair().but(orders=(Order("1", AS_OF, "A", "buy", 9.0, units, 9.0 / units),)).html()
    assert rows(section(html, "orders"))[1][2] == shown


def test_orders_that_have_filled_say_so():
    orders = (Order("1", AS_OF, "A", "buy", 9.0, status="filled"),)
    assert "filled them at this close" in pair().but(orders=orders).html()


def test_with_400_assets_the_largest_orders_lead_and_none_is_lost():
    wide = case([f"S{n}" for n in range(400)], 3)
    html, orders = wide.html(), wide.decision.orders
    biggest = sorted(orders, key=lambda order: order.notional)[-6:]
    assert {row[1] for row in rows(section(html, "orders"))[1:]} == {o.asset for o in biggest}
    assert [row[1] for row in rows(section(html, "all-orders"))[1:]] == [o.asset for o in orders]
    assert len(rows(section(html, "all-weights"))) == 401
    targets = [float(row[2][:-1]) for row in rows(figure(html, "Target against held"))[1:]]
    assert (len(targets), sum(targets)) == (13, pytest.approx(100, abs=0.07))


def test_a_trade_is_split_into_drift_and_a_change_of_target():
    html = pair().html()
    heading, *shown = rows(figure(html, "Changes since 27\u00a0Jun"))
    assert all(each.startswith(("Change in", "Drift in")) for each in heading[1:])
    assert shown == [
        ["A", "−10.00", "+2.00", "−0.030", "+5.0"],
        ["B", "+10.00", "−2.00", "+0.030", "0.0"],
    ]
    assert "Mostly a new target: since 27 Jun 2024 the target has moved by 20.0" in why(html)
    assert (
        "A falls from 60.0% to 50.0%. Its forecast return went from +0.050% to +0.020% a day, "
        "the others' from +0.010% to +0.040%. Its forecast volatility went from 10.0% to 15.0%, "
        "the others' from 20.0% to 20.0%."
    ) in why(html)


def test_a_forecast_that_points_the_other_way_is_not_given_as_the_reason():
    reasons = why(pair(target=(0.7, 0.3)).html())
    assert "A rises from 60.0% to 70.0%. Its own forecast is not the cause" in reasons
    assert "went from" not in reasons


def test_more_volatility_is_a_reason_to_shrink_a_short():
    reasons = why(pair(previous=(-0.3, 1.3), target=(-0.1, 1.1)).html())
    assert "A rises from −30.0% to −10.0%. Its forecast volatility went from 10.0%" in reasons


def test_an_unchanged_target_puts_the_orders_down_to_drift():
    reasons = why(pair(target=(0.6, 0.4)).html())
    assert "same as on 27 Jun 2024, and the holdings have moved 4.00 points" in reasons


def test_a_cap_that_binds_is_a_reason():
    assert "A and B are at the largest weight" in why(pair(limits={"max_weight": 0.5}).html())
    assert "largest weight" not in why(pair(limits={"max_weight": 0.6}).html())


@pytest.mark.parametrize(
    ("strategy", "cites_volatility"), [("min_variance", True), ("equal_weight", False)]
)
def test_a_forecast_is_no_reason_for_a_strategy_that_ignores_it(strategy, cites_volatility):
    reasons = why(pair(strategy={"type": strategy}).html())
    assert "return" not in reasons
    assert ("volatility went from 10.0% to 15.0%" in reasons) == cites_volatility


def test_a_derisked_target_is_shown_beside_the_proposal():
    cut = pair(target=(0.2, 0.4)).but(proposal=Target(series(0.5, 0.5)))
    html = cut.judged("derisk", proposed_var=0.45).html()
    assert rows(figure(html, "Target against held")) == [
        ["Asset", "Held", "Proposed", "Target"],
        ["B", "38.0%", "50.0%", "40.0%"],
        ["A", "62.0%", "50.0%", "20.0%"],
        ["Cash", "0.0%", "0.0%", "40.0%"],
    ]
    assert "most of all A: from 50.0% to 20.0%. That leaves 40.0% in cash." in why(html)
    assert "own proposal had 45.00%" in html


def test_blocked_weights_are_never_called_a_target():
    html = pair(book="live").judged("block").html()
    assert rows(figure(html, "Proposal against held"))[0] == ["Asset", "Held", "Blocked"]
    assert 'id="orders"' not in html
    assert "Changes since" not in html
    assert "Cancel any that are with your broker" in why(html)


def test_with_no_orders_the_page_tells_a_match_from_a_band():
    assert "already match" in why(pair(held=(0.5, 0.5)).but(orders=()).html())
    banded = pair().but(orders=(), expected=series(0.62, 0.38)).html()
    assert "62.0% held against a target of 50.0%" in why(banded)
    assert rows(figure(banded, "Target against held"))[1] == ["A", "62.0%", "50.0%", "62.0%"]


def test_a_holding_that_is_no_longer_an_asset_is_shown_going_to_zero():
    held = pd.Series({"A": 0.5, "B": 0.3, "OLD": 0.2})
    assert ["OLD", "20.0%", "0.0%"] in rows(pair().but(held=held).html())


def test_a_first_decision_draws_no_past():
    html = case(days=1).html()
    assert "first target, bought from 1,000,000 in cash" in why(html)
    assert 'class="plot' not in html


def test_each_var_figure_is_under_its_own_name():
    plain = pair()
    shown = {row[0].split()[0]: row[-1] for row in rows(figure(plain.html(), "Annual value"))[1:]}
    stored = plain.timeline.annual_var.iloc[-1].map("{:.2%}".format)
    assert shown == {"Guarded": stored.guarded, "Lagged": stored.lagged, "Square": stored.sqrt_time}


def test_risk_is_split_by_asset_into_same_day_and_lagged_parts():
    parts = pd.DataFrame({"same_day": series(0.01, 0.03), "lagged": series(-0.005, 0.015)})
    shown = figure(pair().judged("pass", contributions=parts).html(), "Where the risk comes from")
    assert rows(shown)[1:] == [
        ["B", "50.0%", "60.0%", "30.0%", "90.0%"],
        ["A", "50.0%", "20.0%", "−10.0%", "10.0%"],
    ]
    assert "adds 25% of the same-day part" in shown


def test_the_forecast_is_read_by_label():
    plain = pair(target=(0.3, 0.7))
    covariance = pd.DataFrame([[0.01, -0.01], [-0.01, 0.04]], ["A", "B"], ["A", "B"]) / 252
    forecast = replace(plain.decision.forecast, mean=series(2e-4, 4e-4), covariance=covariance)
    html = plain.but(forecast=forecast).html()
    assert rows(figure(html, "Return and volatility"))[1:] == [
        ["B", "+0.040%", "20.0%"],
        ["A", "+0.020%", "10.0%"],
    ]
    assert rows(figure(html, "Correlation"))[2] == ["2. A", "−0.50"]


def test_diagnostics_are_in_plain_words():
    shown = rows(pair().html())
    assert ["The fit converged", "yes"] in shown
    assert ["A", "0.081", "0.902", "<0.001"] in shown


def test_diagnostics_are_folded_and_name_the_tests_that_fail():
    html = pair().html()
    assert "<details><summary>The fit of VAR(1) and DCC-GARCH</summary>" in html
    assert "The volatility of A and B clusters" in html and "depend on earlier" not in html
    forecast = pair().decision.forecast
    tests = [Parameter(a, "arch_lm_p_value", p) for a, p in (("A", 0.006), ("B", 0.004))]
    tests.append(Parameter(None, "whiteness_p_value", 0.009))
    html = pair().but(forecast=replace(forecast, parameters=tuple(tests))).html()
    assert "Returns depend on earlier ones" in html and "The volatility of B clusters" in html


def test_targets_are_stacked_by_group_or_else_by_name():
    names = list("ABCDEFGHI")
    plain = case(names, 30)
    assert "other" not in figure(plain.html(), "Targets over time")
    targets = plain.timeline.weights
    groups = {"equity": names[:5], "us": names[:2], "bonds": names[5:8]}
    sums = by_group(targets, groups)
    assert list(sums) == ["I", "bonds", "equity"]
    assert sums["equity"].tolist() == pytest.approx(targets.values[:, :5].sum(axis=1))
    chart = figure(case(names, 30, groups=groups).html(), "Targets over time, by group")
    assert text(chart).startswith("Targets over time, by group I bonds equity 0%")


def test_a_column_of_prices_has_one_format():
    orders = tuple(Order("1", AS_OF, "A", "buy", 9.0, 9 / p, p) for p in (0.04321, 1250.5))
    shown = rows(section(pair().but(orders=orders).html(), "orders"))[1:]
    assert [row[3] for row in shown] == ["0.04321", "1,250.50000"]


def test_returns_compound_over_each_span():
    long = case(days=400)
    returns = long.timeline.performance["simple_return"]
    spans = [returns.tail(1), returns["2024-06":], returns["2024":], returns]
    expected = [f"{(1 + span).prod() - 1:+.2%}".replace("-", "−") for span in spans]
    assert rows(figure(long.html(), "Returns"))[1][1:5] == expected


def test_a_loss_on_the_first_day_is_a_drawdown():
    assert drawdown(np.array([-0.1, 0.5, -0.2])) == pytest.approx([-0.1, 0, -0.2])


def test_the_benchmark_gets_the_same_deposits():
    # 100 less 1 of costs; up 10% and 50 paid in; flat. The benchmark makes 20%, then loses 50%.
    nav, own = np.array([99, 158.9, 158.9]), np.array([-0.01, 0.1, 0])
    assert benchmark_nav(nav, own, np.array([0, 0.2, -0.5])) == pytest.approx([100, 170, 85])


def test_views_are_shown_with_the_prior_and_the_posterior():
    html = with_views(pair(target=(0.7, 0.4))).html()
    shown = rows(html)
    assert "The views move A furthest from its prior weight, from 50.0% to 70.0%" in why(html)
    assert ["A over B", "+4.0%", "+7.0%", "50%"] in shown
    assert ["A", "+4.0%", "+5.5%", "50.0%", "70.0%"] in shown


def test_a_plan_shows_its_fan_and_its_chance():
    more = {"chance_if_mean_lower": 0.004, "chance_within_1_percent": 0.997, "mean_error": 0.027}
    html = with_plan(pair(), caveats=("Lots are left out.",), **more).html()
    assert "Median Target 5 to 95% 25 to 75%" in text(figure(html, "The fan of wealth"))
    assert "reaches 1,080,000 on 63% of the model's simulated paths, or on under 1% if" in why(html)
    assert ["Chance of reaching it", "63%"] in rows(html)
    assert ["If the mean is one standard error lower", "under 1%"] in rows(html)
    assert ["Chance of 99% of the target or more", "over 99%"] in rows(html)
    assert "standard error is 2.7% a year. Lots are left out." in text(html)


@pytest.mark.parametrize("days", [200, 2520, 10_000])
def test_a_six_asset_report_stays_small_whatever_its_past(days):
    assert len(case(days=days).html().encode()) < 60_000


def test_the_benchmarks_returns_and_both_drawdowns_equal_a_plain_loop():
    long = case(days=400)
    shown = rows(figure(long.html(), "Returns"))[1:]
    for row, column in zip(shown, ("simple_return", "benchmark_return"), strict=True):
        value = peak = 1.0
        worst = 0.0
        for each in long.timeline.performance[column]:
            value *= 1 + each
            peak = max(peak, value)
            worst = max(worst, 1 - value / peak)
        assert row[-2:] == [f"{value - 1:+.2%}".replace("-", "−"), f"−{worst:.1%}"]


def test_each_var_in_money_is_its_share_of_the_nav():
    plain = pair().but(book=Book(AS_OF, 2_000_000.0, {}))
    shown = figure(plain.html(), "Annual value")
    stored = plain.timeline.annual_var.iloc[-1][["guarded", "lagged", "sqrt_time"]]
    assert [row[2] for row in rows(shown)[1:]] == [f"{2e6 * share:,.0f}" for share in stored]
    assert "One-day VaR is 1.64%, or 32,800." in shown and "one year in 20" in shown


def test_the_average_correlation_is_over_all_pairs():
    wide = case(list("ABCDEFGHIJ"), 2)
    covariance = wide.decision.forecast.covariance
    pairs = [
        covariance[a][b] / (covariance[a][a] * covariance[b][b]) ** 0.5
        for a, b in combinations(covariance, 2)
    ]
    assert f"all pairs is {np.mean(pairs):.2f}".replace("-", "−") in wide.html()


def test_changes_in_volatility_use_the_datas_own_year():
    html = pair().but(periods_per_year=4 * 252).html()
    assert "volatility went from 20.0% to 30.0%" in why(html)
