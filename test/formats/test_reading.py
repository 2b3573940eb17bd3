"""Files as people save them give the same result as clean ones, or a message with the cause."""

import json
import random
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
from mutants import mutated
from oracles.schemas import conforms
from PIL import Image
from sketches import ROOT

from mampd_ros import InputError, MampdError, load_plan, load_problem
from mampd_ros.fleet.requests.orders import Unreadable
from mampd_ros.formats.maps.nav2_map import read_nav2_map
from mampd_ros.formats.messages.requests import read_orders, read_stock
from mampd_ros.formats.parsing.files import write_file
from mampd_ros.formats.parsing.tables import read_own_table, table_text
from mampd_ros.formats.scenario.scenario_file import read_scenario

STORED = ROOT / "test/stored"
HEAD = "robot_radius: 0.25\nrobots:\n  - {name: a, start: [1, 1]}\n"
ITEMS = {"007": (1.5, 2.0), "1e3": (-3.25, 4.0), "NO": (0.0, 1.0), "Büro": (5.0, 6.0)}
INLINE = (
    HEAD + "items:\n" + "".join(f"  - {{id: {k}, x: {x}, y: {y}}}\n" for k, (x, y) in ITEMS.items())
)
CSV = "id,x,y\n007,1.5,2\n1e3,-3.25,4\nNO,0,1\nBüro,5,6\n"


def scenario(folder, text, table=None, encoding="utf-8"):
    folder = folder / "my sité"
    write_file(folder / "s.yaml", text.encode(encoding))
    if table is not None:
        write_file(folder / "t.csv", table.encode(encoding))
    return read_scenario(folder / "s.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", " \t\r\n\r\n", "\r"])
def test_encodings_and_line_ends_make_no_difference(tmp_path, caplog, encoding, end):
    for text, table in ((INLINE, ""), (HEAD.replace("robots", "Robots") + "ITEMS: t.csv\n", CSV)):
        assert (
            scenario(tmp_path, text.replace("\n", end), table.replace("\n", end), encoding).items
            == ITEMS
        )
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize(
    "table",
    [
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", "\t"),
        "Stock, March\n\n" + CSV.replace("\nNO", "\n,,\nNO"),
        "sep=;\n" + CSV.replace(",", ";"),
        'Y (m),Note,ID,X (m)\n2,"a, b",007,"1,5"\n4,,1e3,"-3,25"\n1,,NO,0\n6,,Büro,5\n',
    ],
)
def test_spreadsheet_tables_give_the_same_items(tmp_path, table):
    assert scenario(tmp_path, HEAD + "items: t.csv", table).items == ITEMS


def test_order_rows_with_one_id_make_one_order(tmp_path):
    table = "Order;Item;Priority\n01;007;2\n02;NO, 1e3;\n01;NO;\n"
    orders = scenario(tmp_path, INLINE + "orders: t.csv", table).orders
    assert [(o.id, o.items, o.priority) for o in orders] == [
        ("01", ("007", "NO"), 2),
        ("02", ("NO", "1e3"), 0),
    ]


@pytest.mark.parametrize(
    ("text", "table", "message"),
    [
        (HEAD + "max_sped: 1", None, "s.yaml:4: max_sped: unknown key; did you mean 'max_speed'"),
        (HEAD + "margin: 1\nmargin: 2", None, "s.yaml:5: .*twice"),
        (HEAD + "margin: 1\nMargin: 2", None, "s.yaml:5: .*twice"),
        (HEAD + "margin: .nan", None, "s.yaml:4: margin: expected a finite number"),
        (HEAD + "  - {name: 2nd-one, start: [3, 3]}", None, "s.yaml:4: .*ROS cannot use"),
        (HEAD + "  - {name: a, start: [3, 3]}", None, "twice"),
        (HEAD + "  - {name: b, start: [1, 1.2]}", None, "b and a overlap"),
        (HEAD + "format: 3\nnew_key: 1", None, "format 3 is from a later release"),
        (HEAD + "map: gone.yaml", None, "gone.yaml: cannot be read"),
        (HEAD + "orders: [{id: 1, items: [x], station: s}]", None, "station 's'"),
        (HEAD + "items: t.csv", CSV + "NO,1,1", "t.csv:6: id: 'NO' is given twice"),
        (HEAD + "items: t.csv", "id,x,y\na,1,5,2,5", "t.csv:2: .*decimal comma"),
        (HEAD + "items: t.csv", "id;x;y\na;1.234;2,5", "t.csv:2: .*ambiguous"),
        (HEAD + "items: t.csv", CSV + "Total,3.25,13", "t.csv:6: .*spreadsheet's total"),
        (HEAD + "items: t.csv", "name,x\na,1", "t.csv: .*header"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, text, table, message):
    with pytest.raises(InputError, match=message):
        scenario(tmp_path, text, table)


GREYS = np.array([[0, 205], [254, 128]], np.uint8)


def nav2_map(folder, image, **keys):
    if isinstance(image, bytes):
        (folder / "m.img").write_bytes(image)
    else:
        image.save(folder / "m.img", "PNG")
    keys = {
        "image": "m.img",
        "resolution": 0.05,
        "origin": [1, 2, 0.5],
        "free_thresh": 0.196,
    } | keys
    (folder / "m.yaml").write_text("".join(f"{key}: {value}\n" for key, value in keys.items()))
    return read_nav2_map(folder / "m.yaml")


@pytest.mark.parametrize(
    "image",
    [
        b"P5\n# by GIMP\n2 2\n255\n" + GREYS.tobytes(),
        b"P2 # plain\r\n2 2\r\n255\r\n0 205 # row\r\n254 128\r\n",
        b"P5 2 2 65535\n" + (GREYS.astype(int) * 257).astype(">u2").tobytes(),
        Image.fromarray(GREYS.astype(np.uint16) * 257),
        *(Image.fromarray(GREYS).convert(mode) for mode in ("L", "P", "LA", "RGB", "RGBA")),
    ],
    ids=range(9),
)
def test_every_kind_of_image_gives_the_same_grid(tmp_path, image):
    raster = nav2_map(tmp_path, image)
    assert raster.pixels.tolist() == [[0, -1], [100, -1]] and raster.origin.yaw == 0.5


@pytest.mark.parametrize(
    ("keys", "pixels"),
    [
        ({"free_thresh": 0.25}, [[0, -1], [100, 0]]),
        ({"negate": "true"}, [[100, -1], [0, 100]]),
        ({"negate": 1, "mode": "Raw"}, [[-1, -1], [0, -1]]),
        ({"mode": "SCALE"}, [[0, 67], [100, 0]]),
    ],
)
def test_modes_and_thresholds_follow_nav2(tmp_path, keys, pixels):
    assert nav2_map(tmp_path, Image.fromarray(GREYS), **keys).pixels.tolist() == pixels


def test_a_pixel_that_is_not_opaque_is_unknown(tmp_path):
    assert nav2_map(tmp_path, Image.new("RGBA", (1, 1), (255, 255, 255, 254))).pixels.tolist() == [
        [-1]
    ]


def png_header(side):
    chunks = (b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0), b"IDAT")
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks
    )


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 20)
)
CAPPED = """
import resource, sys
from mampd_ros.cli import main
import mampd_ros.formats.plans.plan_file, mampd_ros.formats.scenario.scenario_file
import mampd_ros.sim.rigid.gazebo
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 2**29,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
sys.exit(main.main(sys.argv[1:]))
"""


@pytest.mark.parametrize(
    ("command", "content", "image"),
    [
        ("gazebo", BOMB, None),
        ("gazebo", "[" * 200_000, None),
        ("gazebo", HEAD + "map: m.yaml", b"P5 90000 90000 255\n"),
        ("gazebo", HEAD + "map: m.yaml", png_header(9000)),
        ("gazebo", HEAD + "map: /dev/zero", None),
        ("check", "[" * 1_000_000, None),
    ],
    ids=["aliases", "yaml depth", "pgm", "png", "endless", "json depth"],
)
def test_input_past_a_limit_is_refused_under_a_cap_on_memory_and_time(
    tmp_path, command, content, image
):
    (tmp_path / "in").write_text(content)
    (tmp_path / "m.yaml").write_text("image: i\nresolution: 1\norigin: [0, 0, 0]")
    (tmp_path / "i").write_bytes(image or b"")
    arguments = [command, "in", *(["-o", "out"] if command == "gazebo" else [])]
    run = subprocess.run(
        [sys.executable, "-c", CAPPED, *arguments], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 2 and "over the limit" in run.stderr, run.stderr


def fuzz_file(folder, name, rounds, seed=0):
    """Returns how many mutants were refused. Any other exception is a fault."""
    for file in STORED.glob("*.*"):
        (folder / file.name).write_bytes(file.read_bytes())
    chance, refused, original = random.Random(seed), 0, (STORED / name).read_bytes()
    for _ in range(rounds):
        (folder / name).write_bytes(mutated(chance, original))
        try:
            if name == "plan.json":
                load_plan(folder / name)
            elif name.startswith("tiny"):
                load_problem(folder / "tiny.map", folder / "tiny.tsp")
            else:
                load_problem(folder / "scenario.yaml")
        except MampdError as error:
            refused += 1
            assert not isinstance(error, InputError) or str(folder) in str(error)
    return refused


@pytest.mark.parametrize(
    "name",
    ["scenario.yaml", "items.csv", "map.yaml", "map.pgm", "tiny.map", "tiny.tsp", "plan.json"],
)
def test_damaged_files_give_only_our_errors(tmp_path, name):
    assert fuzz_file(tmp_path, name, 200) > 20


def test_damaged_messages_give_only_reasons():
    chance, refused = random.Random(0), 0
    order = b'[{"id": "o", "items": ["a", 7], "station": "s", "priority": 1},'
    order += b' {"id": 2, "cancel": true}]'
    stock = b'{"items": [{"id": "a", "x": 1.5, "y": 2}], "remove": ["b"]}'
    for _ in range(1500):
        requests = read_orders(mutated(chance, order).decode(errors="replace"))
        refused += any(
            isinstance(request, Unreadable) and request.reason.encode() for request in requests
        )
        try:
            read_stock(mutated(chance, stock).decode(errors="replace"))
        except InputError as error:
            assert str(error).encode().startswith(b"items: ")
    assert refused > 500


@pytest.mark.parametrize(
    ("order", "valid"),
    [
        ({"id": 7, "items": ["a", 8], "station": None, "priority": -3}, True),
        ({"id": "7", "cancel": True}, True),
        ({"id": "7", "items": []}, False),
        ({"id": "7", "item": ["a"]}, False),
        ({"id": "7", "items": ["a"], "priority": 0.5}, False),
        ({"id": True, "items": ["a"]}, False),
    ],
)
def test_the_reader_and_the_published_schema_agree(order, valid):
    (request,) = read_orders(json.dumps(order))
    assert conforms("orders", order) == valid == (not isinstance(request, Unreadable))
    assert request.id == (None if order["id"] is True else "7")


def test_text_in_our_tables_cannot_become_a_formula(tmp_path):
    rows = [{"name": name} for name in ("=cmd()", "-2+3", " @x", "'quoted", "-1.5")]
    write_file(tmp_path / "t.csv", table_text(["name"], rows))
    assert (tmp_path / "t.csv").read_text().split("\n")[1:6] == [
        "'=cmd()",
        "'-2+3",
        "' @x",
        "''quoted",
        "-1.5",
    ]
    assert read_own_table(tmp_path / "t.csv") == rows


def test_a_write_that_fails_leaves_the_old_file(tmp_path):
    (tmp_path / "plan").write_text("old")
    script = """
import resource, sys, pathlib
from mampd_ros.formats.parsing.files import write_file
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
write_file(pathlib.Path("plan"), "x" * 1000)
"""
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert "plan: cannot be written" in run.stderr
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
