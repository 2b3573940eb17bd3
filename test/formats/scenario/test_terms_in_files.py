"""Orders with terms, stock and stations' keys, as messages, scenarios and sheets."""

import json

import pytest
from oracles.schemas import conforms
from sketches import SAMPLE

from mampd_ros import InputError
from mampd_ros.fleet.requests.orders import Amend
from mampd_ros.formats.messages.requests import read_orders
from mampd_ros.formats.scenario.fleet_file import write_fleet
from mampd_ros.formats.scenario.order_records import order_data
from mampd_ros.formats.scenario.scenario_file import load_site, read_scenario
from mampd_ros.model.order import Leg, Line, Order

SIX_O_CLOCK = 1799038800.0
HEAD = f"""
map: {SAMPLE.with_name("warehouse_map.yaml")}
robot_radius: 0.25
robots: [{{name: a, start: [2, 2], capacity: 4}}]
stations: [{{name: p, x: 2, y: 5}}, {{name: q, x: 2, y: 8}}]
"""
ITEMS = "id,x,y,sku,quantity,size\nA-01,5.5,12.5,bolt,7,2\nA-02,6.5,12.5,,,\n"
PLAIN = {"id": "o", "items": ["A"]}


def scenario(tmp_path, text="", items=ITEMS, orders=None):
    (tmp_path / "i.csv").write_text(items)
    if orders:
        (tmp_path / "o.csv").write_text(orders)
        text += "\norders: o.csv"
    (tmp_path / "s.yaml").write_text(f"{HEAD}items: i.csv\n{text}")
    return read_scenario(tmp_path / "s.yaml")


@pytest.mark.parametrize(
    ("message", "order"),
    [
        (
            {"lines": [{"sku": "bolt", "quantity": 3}], "to_any": ["p", "q"], "together": True},
            Order("o", (), lines=(Line("bolt", 3),), to_any=("p", "q"), together=True),
        ),
        (
            {"from": "p", "to": "q", "size": 2, "not_before": "2027-01-04T06:00:00+01:00"},
            Order("o", ("o",), "q", origin="p", size=2, not_before=SIX_O_CLOCK),
        ),
        (
            {"robot": "a", "legs": [{"at": "p", "do": "Scan", "seconds": 5}, {"at": [1, 2]}]},
            Order("o", ("o",), robot="a", legs=(Leg("p", "Scan", 5.0), Leg((1.0, 2.0)))),
        ),
        (
            {"items": ["A"], "meta": {"wave": 7, "note": "007", "rest": [None, True, 1.5]}},
            Order("o", ("A",), meta='{"note":"007","rest":[null,true,1.5],"wave":7}'),
        ),
    ],
)
def test_a_message_is_read_and_written_back(message, order):
    message = {"id": "o", **message}
    assert read_orders(json.dumps(message)) == [order] and conforms("orders", message)
    assert read_orders(json.dumps(order_data(order))) == [order]


def test_an_amendment_is_read():
    message = {"id": "o", "amend": {"priority": 5, "due": None, "to_any": ["p"]}}
    changes = {"priority": 5, "due": None, "to_any": ("p",), "station": None, "to": None}
    assert read_orders(json.dumps(message)) == [Amend("o", changes)]
    assert conforms("orders", message)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (PLAIN | {"to": "p", "to_any": ["p"]}, "either to or to_any"),
        (PLAIN | {"to_any": []}, "at least one station"),
        (PLAIN | {"to_any": ["p"] * 101}, "over the limit of 100"),
        (PLAIN | {"size": 2}, "a stock item has its own size"),
        (PLAIN | {"meta": "x" * 4096}, "over the limit of 4,096"),
        (PLAIN | {"not_before": "2027-01-04T06:00"}, "a date with its offset"),
        (PLAIN | {"lines": [{"sku": "s", "quantity": 1000}]}, "over the limit of 1,000"),
        ({"id": "o", "lines": [{"sku": "s", "quantity": 0}]}, "quantity"),
        ({"id": "o", "from": "p", "size": 10_001}, "size"),
        ({"id": "o", "legs": [{"at": "p"}] * 101}, "over the limit of 100"),
        ({"id": "o", "legs": [{"at": "p", "do": "drop"}]}, "nothing to drop"),
        ({"id": "o", "legs": [{"at": "p", "do": "pick"}]}, "never dropped"),
        ({"id": "o", "legs": [{"at": "p", "do": "wait"}]}, "needs its seconds"),
        ({"id": "o", "legs": [{"at": "p", "seconds": 3601}]}, "seconds"),
        ({"id": "o", "legs": [{"at": "p"}], "to": "q"}, "either legs or to"),
        ({"id": "o", "amend": {"items": ["A"]}}, "unknown key"),
    ],
)
def test_a_bad_message_is_answered_with_the_cause(message, cause):
    (request,) = read_orders(json.dumps(message))
    assert request.id == "o" and cause in request.reason


def test_under_format_2_a_sheet_has_stock_and_terms(tmp_path):
    orders = (
        "id,item,sku,quantity,to_any,together,robot,not_before,meta\n"
        'o,,bolt,2,p q,yes,a,2027-01-04T05:00Z,"{""wave"": 7}"\n'
        "o,A-02,,2,,,,,\n"
    )
    read = scenario(tmp_path, "format: 2", orders=orders)
    assert read.goods == {"A-01": ("bolt", 7, 2)} and read.model == "timed"
    assert read.orders == (
        Order(
            "o", ("A-02", "A-02"), lines=(Line("bolt", 2),), to_any=("p", "q"), together=True,
            robot="a", not_before=SIX_O_CLOCK, meta='{"wave":7}',
        ),
    )  # fmt: skip


def test_under_format_1_an_old_export_keeps_its_meaning(tmp_path, caplog):
    read = scenario(tmp_path, orders="id,item,quantity\no,A-01,3")
    assert read.orders == (Order("o", ("A-01",)),) and not read.goods and read.model == "steps"
    assert "o.csv: ignored columns: quantity; add `format: 2`" in caplog.text
    assert "i.csv: ignored columns: quantity, size, sku" in caplog.text


def test_a_cell_may_list_items_with_spaces_and_unknown_ones_are_named_at_once(tmp_path):
    orders = "id,items,due\no,A-01 A-02,2027-01-04T05:00Z\np,Z-09,"
    read = scenario(tmp_path, orders=orders)
    first = read.orders[0]
    assert (first.items, first.due) == (("A-01", "A-02"), SIX_O_CLOCK)
    assert "1 of 2 orders (p) name what is not in stock" in read.notes[-1]


def test_an_item_far_off_the_map_is_a_warning_or_under_format_2_an_error(tmp_path):
    items = "id,x,y\nfar,1000,3\n"
    scenario(tmp_path, items=items)
    assert any("far" in warning for warning in load_site(tmp_path / "s.yaml").warnings)
    with pytest.raises(InputError, match="far"):
        scenario(tmp_path, "format: 2", items)
        load_site(tmp_path / "s.yaml")


def test_a_term_under_steps_is_an_error_that_names_timed(tmp_path):
    with pytest.raises(InputError, match=r"s\.yaml.*together.*timed"):
        scenario(tmp_path, "model: steps\norders: [{id: o, items: [A-01], together: true}]")


def test_a_site_with_all_the_keys_is_written_back(tmp_path):
    plant = read_scenario(SAMPLE.with_name("plant.yaml"))
    write_fleet(tmp_path / "again.yaml", plant)
    again = read_scenario(tmp_path / "again.yaml")
    for name in ("robots", "battery", "chargers", "charger_robots", "station_rules"):
        assert getattr(again, name) == getattr(plant, name)
