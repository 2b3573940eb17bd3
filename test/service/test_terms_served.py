"""Orders with terms, stock and the commands for robots, over HTTP."""

import pytest

pytest.importorskip("fastapi", reason="pip install the extra [serve]")
from buildings.sites import two_levels
from jsonschema import Draft202012Validator
from oracles.schemas import conforms
from peers.served import QUICK, Served, rewrite
from sketches import SAMPLE


@pytest.fixture(scope="module")
def api(tmp_path_factory, compiled):
    folder, stations = tmp_path_factory.mktemp("site"), [("pack_1", 9.5), ("pack_2", 5.5)]
    keys = {"orders": [], "stations": [{"name": name, "x": 1.5, "y": y} for name, y in stations]}
    site = rewrite(SAMPLE.with_name("plant.yaml"), folder / "site.yaml", **QUICK, **keys)
    with Served(site, "--journal", folder / "journal.db") as served:
        yield served


def status(api, name):
    return api.ask(f"/api/orders/{name}")[1]


def test_an_order_waits_for_stock_is_amended_and_counts_it_down_across_a_kill(api):
    api.post("items", {"items": [{"id": "N", "x": 3.5, "y": 7.5, "sku": "pin", "quantity": 1}]})
    order = {"id": "o", "lines": [{"sku": "pin", "quantity": 2}], "together": True}
    assert api.post("orders", order | {"to": "pack_1", "meta": {"wave": 7}})["meta"] == {"wave": 7}
    api.until(lambda: "waiting for stock" in status(api, "o")["reason"])
    assert api.post("orders", {"id": "o", "amend": {"to": "pack_2"}})["station"] == "pack_2"
    api.post("items", {"items": [{"id": "N", "quantity": 5}]})
    api.until(lambda: api.status("o") == "done")
    api.kill()
    api.start()
    done = status(api, "o")
    assert conforms("order_status", done) and done["station"] == "pack_2"
    assert [(at["item"], at["state"]) for at in done["items"]] == [("N", "delivered")] * 2
    assert done["created"] < done["started"] < done["finished"]
    assert [at["quantity"] for at in api.ask("/api/items?sku=pin")[1]["items"]] == [3]
    assert api.ask("/api/orders", {"id": "o", "amend": {"priority": 1}})[0] == 409


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"items": ["A-01"], "to_any": ["pack_1", "nowhere"]}, "nowhere"),
        ({"items": ["A-01"], "robot": "nobody"}, "there is no robot nobody"),
        ({"items": ["A-02"] * 7, "together": True}, "no robot has more than 6"),
        ({"legs": [{"at": "nowhere"}]}, "nowhere"),
    ],
)
def test_what_can_never_be_done_is_refused_with_its_cause(api, keys, cause):
    code, answer = api.ask("/api/orders", {"id": "x", **keys})
    assert code == 422 and cause in answer["error"]


def test_legs_are_done_and_a_robot_is_sent_to_a_place(api):
    legs = [{"at": [3.5, 11.5], "do": "scan", "seconds": 1}, {"at": "pack_1"}]
    api.post("orders", {"id": "m", "robot": "amr_1", "legs": legs})
    api.until(lambda: api.status("m") == "done")
    assert api.command("goto", robot="amr_1", to="pack_2")["ok"]
    api.until(lambda: api.robot("amr_1")["state"] == "paused")
    assert [api.robot("amr_1")[key] for key in "xy"] == pytest.approx([1.5, 5.5], abs=0.1)
    description = api.ask("/openapi.json")[1]
    for path in ("/api/state", "/api/items"):
        answer = description["paths"][path]["get"]["responses"]["200"]
        schema = description | answer["content"]["application/json"]["schema"]
        Draft202012Validator(schema).validate(api.ask(path)[1])
    api.command("resume", robot="amr_1")


def test_a_real_lift_is_worked_over_http(tmp_path, compiled):
    item = {"id": "box", "x": 7, "y": 7}
    with Served(two_levels(tmp_path, items=[item], **QUICK), "--real-devices") as api:

        def be_the_lift():
            for want in api.ask("/api/devices")[1]:
                api.post(
                    "devices",
                    {"device": "lift", "state": want["want"], "level": want.get("level", "down")},
                )
            return api.status("o") == "done"

        api.post(
            "orders",
            {"id": "o", "items": ["box"], "robot": "a", "to": {"x": 7, "y": 6, "level": "up"}},
        )
        api.until(be_the_lift)
        robot = api.robot("a")
        assert (robot["level"], robot["y"] < 10, api.robot("b")["activity"]) == ("up", True, "idle")
        api.post("items", {"items": [item | {"level": "up"}]})
        assert item.items() | {("level", "up")} <= api.ask("/api/items")[1]["items"][0].items()
        status, answer = api.ask("/api/devices", {"device": "lift", "state": "ready"})
        assert (status, answer["field"]) == (422, "state")
