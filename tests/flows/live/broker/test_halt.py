import os

from commands import trimtab_process
from listeners import dead_port

from trimtab.brokers.alpaca import AlpacaSettings
from trimtab.flows.live.broker.halt import halt, halted
from trimtab.schemas.sending import Ticket
from trimtab.warehouse.files import Files
from trimtab.warehouse.opening import locked


def test_it_cancels_trimtabs_orders_with_prefect_down_and_the_warehouse_locked(fund):
    fund("send")
    client = AlpacaSettings(type="alpaca", base_url=fund.broker.url).connect()
    client.submit(Ticket("by hand", "GOLD", "buy", 1))
    with dead_port() as port, locked(Files(fund.folder / "warehouse.duckdb")):
        down = os.environ | {"PREFECT_API_URL": f"http://127.0.0.1:{port}/api"}
        ended = trimtab_process("halt", "-c", fund.config, env=down)
        assert ended.code == 0, ended.err
        assert [order.client_order_id for order in fund.account.working] == ["by hand"]
        fund("resume")
    fund("send")
    assert len(fund.posted) == 5 and "canceled, with no fill" in fund.alerts


def test_nothing_is_sent_until_resume_and_status_says_so(fund):
    fund("halt")
    assert "trimtab resume" in fund("send", code=3).err
    assert "halted" in fund("status", code=3).out
    assert fund.posted == []
    fund("resume")
    fund("send")
    assert len(fund.posted) == 4
    fund("status")


def test_an_order_that_was_on_its_way_is_cancelled_by_its_sender(fund):
    fund.broker.on_request = lambda request: request.method == "POST" and halt(fund.config)
    fund("send", code=3)
    assert len(fund.posted) == 1 and fund.account.working == []


def test_it_holds_even_if_the_settings_are_broken_or_the_broker_is_down(fund):
    fund.broker.failures = [503] * 100
    assert "may still be working" in fund("halt", code=3).err
    fund("resume")
    fund.config.write_text("broken [")
    assert "no working order was cancelled" in fund("halt", code=2).err
    assert halted(fund.config)
