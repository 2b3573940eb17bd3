"""The HTTP API of `mampd serve`, with simulated robots."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

pytest.importorskip("fastapi", reason="pip install the extra [serve]")
from jsonschema import Draft202012Validator
from oracles.schemas import conforms
from peers.served import QUICK, Served, rewrite
from prometheus_client.parser import text_string_to_metric_families
from sketches import SAMPLE

from mampd_ros.cli.main import main
from mampd_ros.fleet.requests.orders import Status
from mampd_ros.service import events


@pytest.fixture(scope="module")
def site(tmp_path_factory, compiled):
    return rewrite(SAMPLE, tmp_path_factory.mktemp("site") / "site.yaml", **QUICK)


@pytest.fixture(scope="module")
def api(site):
    with Served(site) as served:
        yield served
    assert served.process.returncode == 0


def missed(api, last):
    """The ids and statuses of the events after one."""
    text = api.ask("/api/events?follow=false", headers={"Last-Event-ID": last})[1]
    blocks = [block.split("\n") for block in text.split("\n\n") if block.startswith("id: ")]
    return [(first[4:], json.loads(second[6:])) for first, second in blocks]


def test_an_order_is_stored_followed_and_done_and_a_repeat_is_harmless(api):
    order = {"id": "a/é 1", "items": ["new"], "station": "pack_1"}
    with closing(api.connection()) as follower:
        follower.request("GET", "/api/events")
        stream = follower.getresponse()
        api.post("items", {"items": [{"id": "new", "x": 3.5, "y": 7.5}]})
        assert conforms("order_status", api.post("orders", order))
        assert api.post("orders", [order])[0]["id"] == order["id"]
        states = (json.loads(line[6:]) for line in stream if line.startswith(b"data: "))
        assert next(s for s in states if s["state"] == "done")["id"] == order["id"]
    assert api.status("a%2F%C3%A9%201") == api.post("orders", order)["state"] == "done"
    assert api.ask("/api/orders", order | {"priority": 1})[0] == 409
    figures = text_string_to_metric_families(api.ask("/metrics")[1])
    assert {f.name: f.samples[0].value for f in figures if f.samples}["mampd_items_delivered"] == 1


ORDER = {"id": "x", "items": ["A-01"]}


@pytest.mark.parametrize(
    ("path", "body", "status", "field"),
    [
        ("orders", b"{", 400, None),
        ("orders", b"\xff", 400, None),
        ("orders", {"id": "x"}, 422, "items"),
        ("orders", {"items": ["A-01"]}, 422, "id"),
        ("orders", ORDER | {"priority": "high"}, 422, "priority"),
        ("orders", ORDER | {"prio": 1}, 422, "prio"),
        ("orders", ORDER | {"to": "nowhere"}, 422, "to"),
        ("orders", ORDER | {"action_parameters": {"k": {}}}, 422, "action_parameters.k"),
        ("orders", [ORDER, {"id": "y", "from": "nowhere"}], 422, "[1].from"),
        ("orders", {"id": "x", "cancel": True}, 404, "id"),
        ("orders/x", None, 404, "id"),
        ("items", {"items": [{"id": "i", "x": 1}]}, 422, "items[0].y"),
        ("commands", {"id": "c", "command": "dance"}, 422, "command"),
        ("commands", {"id": "c", "command": "pause", "robot": "nobody"}, 422, "robot"),
        ("commands", {"id": "c", "command": "reinstate", "robot": "amr_1"}, 409, None),
        ("state?orders=-1", None, 422, "orders"),
        ("state", {}, 405, None),
        ("nothing", None, 404, None),
    ],
)
def test_an_error_has_its_status_and_names_the_field(api, path, body, status, field):
    code, answer = api.ask(f"/api/{path}", body)
    assert (code, answer["field"]) == (status, field) and answer["error"]
    assert api.status("x") is None


def test_a_large_body_is_refused_unread(api):
    assert api.ask("/api/orders", b"", {"Content-Length": str(2**30)})[0] == 413


@pytest.mark.parametrize(
    "headers",
    [{"Origin": "http://other.invalid"}, {"Origin": "null"}, {"Origin": "http://127.0.0.1:1"},
     {"Host": "other.invalid"}, {"Host": "["}, {"Sec-Fetch-Site": "cross-site"}],
)  # fmt: skip
def test_another_web_site_can_neither_command_nor_read(api, headers):
    pause = {"id": "p", "command": "pause"}
    assert api.ask("/api/commands", pause, headers)[0] == 403
    assert api.ask("/api/commands", pause, {"Content-Type": "text/plain"})[0] == 415
    assert {api.ask(path, None, headers)[0] for path in ("/api/state", "/metrics")} == {403}
    assert api.ask("/api/state", None, {"Origin": api.url})[1]["paused"] is False


def test_the_answers_are_as_described(api):
    description = api.ask("/openapi.json")[1]
    for path in ("/api/state", "/api/site"):
        answer = description["paths"][path]["get"]["responses"]["200"]
        schema = description | answer["content"]["application/json"]["schema"]
        Draft202012Validator(schema).validate(api.ask(path)[1])
    assert {"orders", "commands", "items"} <= description["components"]["schemas"].keys()


def test_clients_that_neither_send_nor_read_hold_up_nobody(api):
    heads = "GET /api/events HTTP/1.1", "POST /api/orders HTTP/1.1\r\nContent-Length: 9"
    with socket.socket() as deaf, socket.socket() as mute:
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        for client, head in zip((deaf, mute), heads):
            client.connect(("127.0.0.1", api.port))
            client.send(
                f"{head}\r\nHost: localhost\r\nContent-Type: application/json\r\n\r\n".encode()
            )
        cancels = [{"id": f"{number:0200}", "cancel": True} for number in range(15_000)]
        assert [api.ask("/api/orders", cancels)[0] for _ in range(2)] == [404, 404]
        api.post("orders", {"id": "after", "items": ["A-01"]})
        api.until(lambda: api.status("after") == "done")


def test_a_kill_loses_no_answered_order_and_a_client_catches_up(site, tmp_path):
    with Served(site, "--journal", tmp_path / "journal.db") as api:
        api.command("pause")
        api.post("orders", [ORDER | {"id": name} for name in ("early", "ended")])
        api.post("orders", {"id": "early", "cancel": True})
        api.until(lambda: any(s["state"] == "cancelled" for _, s in missed(api, "0")))
        api.post("orders", ORDER | {"id": "seen"})
        last = api.until(lambda: [at for at, s in missed(api, "0") if s["id"] == "seen"])[-1]
        api.post("orders", {"id": "ended", "cancel": True})
        api.until(lambda: "ended" in [status["id"] for _, status in missed(api, last)])
        names = [f"o{number}" for number in range(200)]
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda name: api.post("orders", ORDER | {"id": name}), names))
        api.kill()
        api.start()
        api.until(lambda: api.state()["orders_open"] == 201 and api.state()["paused"])
        states = {status["id"]: status["state"] for _, status in missed(api, last)}
        assert states.pop("ended") == "cancelled" and {*names, "seen"} <= states.keys()


def test_the_log_says_when_a_client_is_too_far_behind(monkeypatch):
    monkeypatch.setattr(events, "REMEMBERED", 3)
    log = events.EventLog(7)
    first = log.head.number
    log.add([Status(name, "queued") for name in "abcd"], 9)
    assert log.after(first, 9) is log.after(first + 5, 9) is None and log.after(first + 4, 9) == []
    assert [(e.status.id, e.position.mark) for e in log.after(first + 1, 2)] == [("b", 7), ("c", 7)]
    assert events.Bookmark.parse(str(log.head)) == (first + 4, 9)


def test_with_a_token_everything_but_the_page_needs_it(site):
    with Served(site, MAMPD_TOKEN="secret") as api:
        for path in ("/api/state", "/api/events", "/metrics", "/openapi.json"):
            assert api.ask(path)[0] == api.ask(path, None, {"Authorization": "Bearer é"})[0] == 401
        assert api.ask("/api/state", None, {"Authorization": "Bearer secret"})[0] == 200
        assert api.ask("/")[0] == api.ask("/page/operator.js")[0] == 200


def test_a_bad_start_names_its_cause(site, api, capsys, monkeypatch):
    monkeypatch.delenv("MAMPD_TOKEN", raising=False)
    for flags, words in (
        (["--host", "0.0.0.0"], "set MAMPD_TOKEN"),
        (["--port", str(api.port)], "cannot listen on"),
        (["--port", "0", "--mqtt", "127.0.0.1:1"], "amr_1 needs a manufacturer"),
        (["--mqtt-tls"], "need --mqtt"),
    ):
        assert main(["serve", str(site), *flags]) == 2 and words in capsys.readouterr().err
