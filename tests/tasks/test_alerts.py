import json
import logging
import time
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from commands import trimtab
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


def test_a_service_that_asks_for_a_wait_gets_it_unless_that_would_hold_the_run_up(hook):
    hook.statuses, hook.headers, began = [429], {"Retry-After": "1"}, time.monotonic()
    assert send_failure(HOOK, "Down.") == []
    assert len(hook.posts) == 2 and time.monotonic() - began >= 1
    hook.statuses, hook.headers = [429], {"Retry-After": "3600"}
    assert "status 429, with a request to wait 3,600 seconds" in send_failure(HOOK, "Down.")[0]
    assert len(hook.posts) == 3


def card_text(post):
    [attachment] = post["attachments"]
    assert post["type"] == "message" and attachment["content"]["type"] == "AdaptiveCard"
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    assert len(json.dumps(post, ensure_ascii=False).encode()) < 28_000
    return attachment["content"]["body"][0]["text"]


def chat_text(post):
    assert list(post) == ["text"] and len(post["text"]) <= 4096
    return post["text"]


def discord_text(post):
    assert post["allowed_mentions"] == {"parse": []} and len(post["content"]) <= 2000
    return post["content"]


@pytest.mark.parametrize(
    ("path", "text_of"),
    [
        ("workflows/1a/triggers/manual/paths/invoke?sig=x", card_text),
        ("powerautomate/automations/direct/workflows/1a/triggers/manual/paths/invoke/", card_text),
        ("v1/spaces/AAA/messages?key=k&token=t", chat_text),
        ("api/webhooks/123/token", discord_text),
    ],
)
def test_each_chat_service_gets_every_line_in_its_own_form(hook, monkeypatch, path, text_of):
    monkeypatch.setenv("HOOK", f"{hook.url}/{path}")
    orders = (order("<users/all>[a](b)"), *(order(f"{'株' * 40}{i}") for i in range(49)))
    [one] = run(orders=orders).portfolios
    assert send_alerts(WITH_ORDERS, RunResult("r1", (one,) * 4)) == []
    lines = [line for post in hook.posts for line in text_of(post).splitlines() if line]
    assert (lines[0], lines[-1]) == ("trimtab: Orders", "The log: trimtab logs r1")
    assert sum(line.startswith("buy") and line.endswith("1,234.50") for line in lines) == 200
    assert not any("<users/all>" in line or "](" in line for line in lines)


def test_a_webhook_may_be_an_apprise_url(hook, monkeypatch):
    monkeypatch.setenv("HOOK", hook.url.replace("http:", "json:"))
    hook.statuses.append(503)
    assert send_failure(HOOK, "Down.") == []
    assert [post["message"] for post in hook.posts] == ["Down.", "Down."]


@pytest.mark.parametrize("bad", ["to=gone@example.com,", "cc=gone@example.com&to="])
def test_a_rejected_mail_address_costs_the_others_nothing(hook, monkeypatch, bad):
    with mailbox() as box:
        to = f"{bad}desk@example.com&bcc=boss@example.com"
        monkeypatch.setenv("MAIL", f"mailto://127.0.0.1:{box.port}?from=a@example.com&{to}")
        [warning] = send_failure(AlertSettings(email_env="MAIL", heartbeat_env="BEAT"), "Down.")
    assert sorted(box.recipients) == ["boss@example.com", "desk@example.com"]
    assert "MAIL did not reach everyone" in warning and len(hook.pings) == 1


def test_the_test_command_tries_every_address_and_says_which_failed(hook, monkeypatch, tmp_path):
    config = tmp_path / "trimtab.toml"
    config.write_text("")
    assert trimtab("alerts", "test", "-c", config).code == 2
    config.write_text("[alerts]\nwebhook_env = 'HOOK'\nheartbeat_env = 'BEAT'")
    assert trimtab("alerts", "test", "-c", config).code == 0
    assert hook.posts[0]["text"].startswith("trimtab: Test") and len(hook.pings) == 1
    hook.statuses.append(404)
    ended = trimtab("alerts", "test", "-c", config, "--format", "csv")
    assert ended[:2] == (3, "variable,result\nHOOK,failed\nBEAT,sent\n")
    assert "status 404" in ended.err and SECRET not in ended.err
    monkeypatch.delenv("HOOK")
    ended = trimtab("alerts", "test", "-c", config)
    assert ended.code == 2 and "HOOK: that environment variable is not set" in ended.err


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
        pytest.param("a = " + "[" * 600 + "]" * 600, "OLD", id="deep"),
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

    runbook = (Path(__file__).parents[2] / "docs/guides/runbook.md").read_text()
    headings = [*alerts.PROBLEMS.values(), *alerts.STATUSES.values()]
    headings += [alerts.SOURCE_FAULT, alerts.RUN_FAULT, crashes.HEADING]
    headings += [schedule.BROKEN_SETTINGS, schedule.STOPPED]
    headings += [notices.NOT_SENT, notices.REJECTED, notices.NOT_FILLED, notices.APPROVAL]
    assert [each for each in headings if f"\n| {each} |" not in runbook] == []
