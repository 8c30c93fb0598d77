import logging
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from listeners import dead_port, mailbox, webhook

from trimtab.schemas.book import Order
from trimtab.schemas.progress import PortfolioResult, RunResult
from trimtab.schemas.settings.operations import AlertSettings
from trimtab.settings.load import load_settings
from trimtab.tasks import alerts, channels
from trimtab.tasks.alerts import last_good_alerts, remember_alerts, send_alerts, send_failure

SECRET = "s3cr3t-T0KEN"
HOOK = AlertSettings(webhook_env="HOOK", heartbeat_env="BEAT")
WITH_ORDERS = HOOK.model_copy(update={"orders": True})


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setattr(channels, "PAUSES_SECONDS", (0, 0))
    with webhook() as server:
        monkeypatch.setenv("HOOK", f"{server.url}/{SECRET}")
        monkeypatch.setenv("BEAT", f"{server.url}/beat/{SECRET}")
        yield server


def run(status="decided", message="Why.", name="fund", orders=(), **fields):
    decision = SimpleNamespace(orders=orders)
    return RunResult("r1", (PortfolioResult(name, status, message, decision=decision, **fields),))


def order(asset, quantity=None):
    return Order("id", pd.Timestamp("2024-06-28"), asset, "buy", 1234.5, quantity)


@pytest.mark.parametrize("status", ["decided", "nothing_new"])
def test_a_good_run_sends_only_the_heartbeat(hook, status):
    assert send_alerts(HOOK, run(status, orders=(order("SPY"),))) == []
    assert (hook.posts, hook.pings) == ([], [f"/beat/{SECRET}"])


@pytest.mark.parametrize(
    ("status", "problem", "heading"),
    [
        ("blocked", None, "Blocked"),
        ("blocked", "stale", "Blocked"),
        ("refused", None, "Refused"),
        ("failed", None, "Failed"),
        ("refused", "suspect", "Suspect data"),
        ("refused", "stale", "Stale data"),
        ("nothing_new", "stale", "Stale data"),
        ("decided", "breach", "Over the risk limit"),
    ],
)
def test_each_trouble_alerts_with_its_cause_and_its_log(hook, status, problem, heading):
    assert send_alerts(HOOK, run(status, problem=problem)) == []
    [post] = hook.posts
    assert (
        post["text"] == f"trimtab: {heading}\n\n{heading}: fund\nWhy.\n\nThe log: trimtab logs r1"
    )
    assert len(hook.pings) == 1


def test_a_source_that_no_portfolio_needed_still_alerts(hook):
    send_alerts(HOOK, RunResult("r1", (), ("fred is down.",)))
    assert "Source failed\nfred is down." in hook.posts[0]["text"]


def test_orders_are_sent_if_wanted_and_names_stay_text(hook):
    send_alerts(WITH_ORDERS, run(orders=(order("<!channel>\x1b"), order("SPY", 1_250_000.0))))
    assert (
        "Orders: fund\nWhy.\nbuy &lt;!channel&gt;\\x1b for 1,234.50\nbuy 1,250,000 SPY for 1,234.50"
    ) in hook.posts[0]["text"]


def test_a_long_message_says_that_it_is_cut_and_cuts_no_order(hook):
    [one] = run(orders=tuple(order(f"A{i}") for i in range(400))).portfolios
    send_alerts(WITH_ORDERS, RunResult("r1", (one,) * 50))
    text = hook.posts[0]["text"]
    assert len(text) < 40_000 and "and 350 more" in text and "cut short" in text
    assert all(line.endswith("1,234.50") for line in text.splitlines() if line.startswith("b"))


def test_a_passing_fault_is_retried(hook):
    hook.statuses += [503, 429]
    assert send_failure(HOOK, "Down.") == []
    assert len(hook.posts) == 3


@pytest.mark.parametrize("status", [404, 307])
def test_an_alert_that_reached_nobody_holds_the_heartbeat_back(hook, status):
    hook.statuses.append(status)
    assert send_failure(HOOK, "Down.") == [
        f"The alert to HOOK was not sent: the answer was status {status}.",
        "No heartbeat was sent, since this run's alert reached nobody.",
    ]
    assert (len(hook.posts), hook.pings) == (1, [])


@pytest.mark.parametrize(
    "address",
    [
        "http://user:{secret}@127.0.0.1:{port}/{secret}",
        "mailto://user:{secret}@127.0.0.1:{port}?from=a@example.com&to=b@example.com",
        "http://127.0.0.1:{secret}/",
        "http://[{secret}",
        "{secret}",
        "",
    ],
)
def test_a_bad_address_is_a_warning_that_keeps_the_secret(
    hook, monkeypatch, caplog, capfd, address
):
    caplog.set_level(logging.DEBUG)
    everywhere = AlertSettings(webhook_env="HOOK", email_env="HOOK", heartbeat_env="HOOK")
    with dead_port() as port:
        monkeypatch.setenv("HOOK", address.format(secret=SECRET, port=port))
        warnings = send_failure(everywhere, "Down.") + send_alerts(everywhere, run())
        faults = channels.unusable_addresses(everywhere)
    assert len(warnings) == 4 and faults
    assert SECRET not in repr((warnings, faults, caplog.text, capfd.readouterr()))


def test_an_email_arrives_though_the_webhook_is_down(hook, monkeypatch):
    hook.statuses.append(410)
    both = HOOK.model_copy(update={"email_env": "MAIL"})
    with mailbox() as box:
        address = f"mailto://127.0.0.1:{box.port}?from=trimtab@example.com&to=desk@example.com"
        monkeypatch.setenv("MAIL", address)
        assert len(send_alerts(both, run("blocked", "VaR is 45%.", name="<b>x</b>"))) == 1
    [mail] = box.mail
    assert (mail["Subject"], mail["To"]) == ("trimtab: Blocked", "desk@example.com")
    assert mail.get_content_type() == "text/plain"
    assert mail.get_content().splitlines()[:2] == ["Blocked: <b>x</b>", "VaR is 45%."]
    assert len(hook.pings) == 1


@pytest.mark.parametrize(
    ("broken", "variable"),
    [
        ("[alerts", "OLD"),
        ("[alert]\nwebhook_env = 'NEW'", "OLD"),
        ("[alerts]\nwebhok_env = 'NEW'", "OLD"),
        ("alerts = 3", "OLD"),
        (None, "OLD"),
        ("[alerts]\nwebhook_env = 'NEW'\n[portfolios.x]", "NEW"),
    ],
)
def test_broken_settings_still_know_whom_to_tell(tmp_path, broken, variable):
    config = tmp_path / "trimtab.toml"
    config.write_text("[alerts]\nwebhook_env = 'OLD'")
    remember_alerts(load_settings(config))
    config.unlink() if broken is None else config.write_text(broken)
    assert last_good_alerts(config).webhook_env == variable


def test_the_runbook_has_an_entry_for_every_alert():
    from trimtab.flows.live.broker import notices
    from trimtab.flows.rebalance import crashes
    from trimtab.flows.service import schedule

    runbook = (Path(__file__).parents[2] / "docs/guides/operations.md").read_text()
    headings = [*alerts.PROBLEMS.values(), *alerts.STATUSES.values()]
    headings += [alerts.SOURCE_FAULT, alerts.RUN_FAULT, crashes.HEADING]
    headings += [schedule.BROKEN_SETTINGS, schedule.STOPPED]
    headings += [notices.NOT_SENT, notices.REJECTED, notices.NOT_FILLED, notices.APPROVAL]
    assert [each for each in headings if f"\n### {each}\n" not in runbook] == []
