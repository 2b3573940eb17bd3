import csv
import io
from datetime import datetime, timedelta, timezone

import pytest

pytest.importorskip("fastapi", reason="pip install the extra [serve]")
from peers.served import QUICK, Served, rewrite
from sketches import SAMPLE, site_of

from mampd_ros import InputError
from mampd_ros.fleet.reports.outputs import StockList
from mampd_ros.model.scenario import Goods
from mampd_ros.service.typed_names import goods_in, place_in


def test_orders_and_the_report_over_http_also_after_a_kill(tmp_path, compiled):
    with Served(
        rewrite(SAMPLE, tmp_path / "site.yaml", **QUICK), "--journal", tmp_path / "j.db"
    ) as api:
        api.post("orders", [{"id": f"=o-{n}", "items": ["A-01"], "to": "pack_1"} for n in range(3)])
        api.until(lambda: not api.state()["orders_open"])
        assert api.ask("/api/commands", {"id": "c", "command": "jump"})[0] == 422
        api.command("pause")
        api.post("orders", {"id": "open", "items": ["A-02"]})
        rate = api.state()["items_per_hour"]
        api.kill()
        api.start()
        assert 0 < api.state()["items_per_hour"] <= rate
        first = api.ask("/api/orders?limit=3")[1]
        last = api.ask(f"/api/orders?limit=3&after={first['next']}")[1]
        assert [at["id"] for at in first["orders"] + last["orders"]] == [
            "open",
            "=o-2",
            "=o-1",
            "=o-0",
        ]
        assert last == {"orders": [api.ask("/api/orders/=o-0")[1]], "next": None}
        assert len(api.ask("/api/orders?search=PACK&state=done,queued")[1]["orders"]) == 3
        before = (datetime.now(timezone(timedelta(hours=1))) - timedelta(hours=1)).isoformat(
            "T", "seconds"
        )
        assert api.ask(f"/api/orders?until={before}")[1]["orders"] == []
        report = api.ask(f"/api/report?since={before}")[1]
        counts = "orders_done", "orders_open", "commands", "commands_refused"
        assert [report[key] for key in counts] == [3, 1, 2, 1]
        rows = csv.DictReader(io.StringIO(api.ask("/api/report.csv")[1]))
        assert [row["id"] for row in rows] == ["'=o-0", "'=o-1", "'=o-2", "open"]
        for query in ("orders?state=gone", "orders?limit=0", "orders?after=x", "report?since=noon"):
            status, answer = api.ask(f"/api/{query}")
            assert (status, answer["field"]) == (422, query.split("?")[1].split("=")[0])


SCENARIO = site_of("A..$ ....").scenario
NAMES = "A-01", "A-02", "12", "7", "big, red", "x", "X"
STOCK = StockList(dict.fromkeys(NAMES, (0, 0)), {"7": Goods("hex bolt")}, SCENARIO)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("a-01", {"items": ["A-01"]}),
        (" A-01 A-02;x ", {"items": ["A-01", "A-02", "x"]}),
        ("12, 7", {"items": ["12", "7"]}),
        ("Big, red", {"items": ["big, red"]}),
        (
            "2x A-01, 3 x Hex bolt",
            {"items": ["A-01"] * 2, "lines": [{"sku": "hex bolt", "quantity": 3}]},
        ),
        ("A-01, A-0Z", "There is no item or article “A-0Z”. Did you mean A-0"),
        (
            "3 hex bolt, A-01 2",
            {"items": ["A-01"] * 2, "lines": [{"sku": "hex bolt", "quantity": 3}]},
        ),
        ("7 A-01", {"items": ["7", "A-01"]}),
        ("A-2", "Did you mean A-02"),
        ("(12.00, 7.50)", "That is a place"),
        (" , ", "at least one item"),
    ],
)
def test_typed_items_are_read_as_meant_or_refused(text, meant):
    if isinstance(meant, str):
        with pytest.raises(InputError, match=meant):
            goods_in(text, STOCK)
    else:
        assert goods_in(text, STOCK) == meant


def test_a_typed_place_is_read_as_meant_or_refused():
    texts = "PACK", "(1.50, 0.5)", "1.5 0.5", "[1.5;0.5]", "1,5 0,5", "(1,5; 0,5)"
    assert [place_in(text, SCENARIO) for text in texts] == ["pack", *[[1.5, 0.5]] * 5]
    assert place_in("1,0", SCENARIO) == place_in("1, 0", SCENARIO) == [1, 0]
    for text, cause in (
        ("pakc", "Did you mean pack"),
        ("1, 2, up", "no level “up”"),
    ):
        with pytest.raises(InputError, match=cause):
            place_in(text, SCENARIO)
