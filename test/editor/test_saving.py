"""What the editor writes, without a browser."""

import codecs
import json
import os
import shutil

import pytest
import yaml
from buildings.sites import two_levels, write_lanes, write_site
from hypothesis import given, settings
from hypothesis import strategies as st
from lane_samples import PLANT
from sketches import ROOT

pytest.importorskip("fastapi", reason="pip install the extra [serve]")
from mampd_ros import InputError
from mampd_ros.editor.app import Editor
from mampd_ros.formats.editing.changes import Changes
from mampd_ros.formats.editing.yaml_text import with_changes
from mampd_ros.formats.scenario.scenario_file import read_scenario
from mampd_ros.service.http.answers import Refusal

SITE = """\
# Hall 3
map: warehouse_map.yaml   # from May
robot_radius: 0.250
robots:
- name: amr_1   # the old one
  Start:
  - 1.5   # by the wall
  - 12.50
- {name: amr_2, start: [28.5, 12.5]}
stations:
  # west
  - {name: "pack #1", x: 1.5, y: 7.5}  # Anna's
  - {name: pack_2, x: 28.5, y: 7.5}  # goes with it

# what we sell
items: [{id: 007, x: 5.5, y: 12.5},  # first
        {id: NO, x: 7.5, y: 12.5}]
model: timed"""


def body(editor, settings=None, opened=None, **lists):
    whole = {
        name: {
            "changed": [{"at": at, "keys": keys} for at, keys in own.get("changed", {}).items()],
            "removed": own.get("removed", []),
            "added": own.get("added", []),
        }
        for name, own in lists.items()
    }
    known = editor.revision() | {"opened": opened or editor.document()["opened"]}
    return json.dumps(known | {"settings": settings or {}, "lists": whole})


def save(path, settings=None, **lists):
    editor = Editor(path)
    return editor.save(body(editor, settings, **lists))


@pytest.fixture
def site(tmp_path):
    for name in ("warehouse_map.yaml", "warehouse_map.png"):
        shutil.copy(ROOT / "maps" / name, tmp_path)
    (tmp_path / "site.yaml").write_text(SITE)
    return tmp_path / "site.yaml"


def test_all_that_is_not_edited_stays_byte_for_byte(site):
    site.chmod(0o640)
    save(
        site,
        {"max_speed": 1.2},
        robots={"changed": {0: {"start": [2.5, 12.5], "capacity": 4}}},
        stations={
            "changed": {0: {"y": 8, "yaw": 1.5}},
            "removed": [1],
            "added": [{"name": "on", "x": 3, "y": 4}],
        },
        items={"removed": [1], "added": [{"id": "1e3", "x": 9.5, "y": 12.5}]},
        doors={"added": [{"name": "d: 1", "line": [[4, 1], [4, 2]]}]},
    )
    assert (
        site.read_text()
        == """\
# Hall 3
map: warehouse_map.yaml   # from May
robot_radius: 0.250
robots:
- name: amr_1   # the old one
  Start:
  - 2.5   # by the wall
  - 12.50
  capacity: 4
- {name: amr_2, start: [28.5, 12.5]}
stations:
  # west
  - {name: "pack #1", x: 1.5, y: 8, yaw: 1.5}  # Anna's
  - {name: "on", x: 3, y: 4}

# what we sell
items: [{id: 007, x: 5.5, y: 12.5}  # first
        , {id: "1e3", x: 9.5, y: 12.5}]
model: timed
max_speed: 1.2
doors:
  - {name: "d: 1", line: [[4, 1], [4, 2]]}
"""
    )
    assert (
        list(read_scenario(site).items) == ["007", "1e3"] and site.stat().st_mode & 0o777 == 0o640
    )


VALUES = st.one_of(st.integers(-9, 9), st.text(max_size=6), st.lists(st.integers(0, 9), max_size=3))
ROWS = st.dictionaries(st.sampled_from("abc"), VALUES).map(lambda row: {"name": "n", **row})


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(ROWS, max_size=4), st.sampled_from([True, False, None]), st.booleans(), st.data())
def test_any_change_to_a_list_in_any_style_reads_back_as_meant(rows, is_flow, is_sorted, data):
    whole = {"before": 1, "list": rows, "zed": [2]}
    text = yaml.safe_dump(whole, default_flow_style=is_flow, sort_keys=is_sorted, width=30)
    numbers = st.sampled_from(range(len(rows))) if rows else st.nothing()
    keys = st.dictionaries(st.sampled_from("abc"), st.none() | VALUES)
    changes = Changes(
        data.draw(st.dictionaries(numbers, keys, max_size=len(rows))),
        data.draw(st.frozensets(numbers, max_size=len(rows))),
        data.draw(st.lists(ROWS, max_size=2)),
    )
    new = with_changes(f"# first\n{text}# last\n", "list", changes, rows)
    found = yaml.safe_load(new)
    assert found | {"list": found["list"] or []} == whole | {"list": changes.applied_to(rows)}
    assert new.startswith("# first\n") and "\n# last\n" in new


def test_an_edit_that_an_anchor_would_spread_is_refused(site):
    shared = "robots:\n- &a {name: a, start: [1.5, 2.5], capacity: 2}\n"
    shared += "- {<<: *a, name: b, start: [1.5, 4.5]}\n"
    site.write_text(text := SITE[: SITE.index("robots:")] + shared)
    for change in ({"changed": {0: {"capacity": 3}}}, {"removed": [0]}):
        with pytest.raises(InputError, match="anchors"):
            save(site, robots=change)
    assert site.read_text() == text
    save(site, robots={"changed": {1: {"capacity": 5}}})
    assert [robot.capacity for robot in read_scenario(site).robots] == [2, 5]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_a_table_keeps_its_other_columns_its_decimal_commas_and_its_encoding(site, encoding):
    site.write_text(SITE[: SITE.index("items:")] + "items: items.csv\nformat: 2\n")
    table = site.with_name("items.csv")
    lines = [
        "Lager Süd",
        "Note;Item;X (m);Y (m)",
        '"a;\r\nb";A;5,5;12,5',
        "=1+1;B;6,5;12,5",
        "c;C;7,5;12,5",
        "",
    ]
    table.write_bytes("\r\n".join(lines).encode(encoding))
    before = site.read_bytes()
    written = save(
        site,
        items={
            "changed": {0: {"x": 5.25, "sku": "Mütze"}},
            "removed": [2],
            "added": [{"id": "D", "x": 8, "y": 12.5}],
        },
    )["written"]
    lines[1:] = [
        "Note;Item;X (m);Y (m);sku",
        '"a;\r\nb";A;5,25;12,5;Mütze',
        lines[3],
        ";D;8;12,5;",
        "",
    ]
    assert table.read_bytes() == "\r\n".join(lines).encode(encoding)
    assert written == ["items.csv"] and site.read_bytes() == before
    assert encoding != "utf-8-sig" or table.read_bytes().startswith(codecs.BOM_UTF8)
    with pytest.raises(InputError, match="formula"):
        save(site, items={"changed": {0: {"id": "=cmd()"}}})


def test_what_is_undone_after_a_save_comes_back_byte_for_byte(site):
    site.write_text(SITE[: SITE.index("items:")] + "items: items.csv\n")
    table = site.with_name("items.csv")
    table.write_text('id,x,y,supplier\nA,5.5,12.5,"Müller, GmbH"\nB,6.5,12.5,007\n')
    before, editor = (site.read_bytes(), table.read_bytes()), Editor(site)
    opened = editor.document()["opened"]
    first = {"removed": [0]}
    editor.save(body(editor, {"robot_radius": 0.3}, opened, items=first, stations=first))
    assert "Müller" not in table.read_text() and "Anna" not in site.read_text()
    assert editor.save(body(editor, opened=opened))["written"] == ["items.csv", "site.yaml"]
    assert (site.read_bytes(), table.read_bytes()) == before


def test_a_lane_file_that_someone_has_made_meanwhile_is_not_written_over(site):
    editor = Editor(site)
    drawn = body(editor, nodes={"added": NODES}, edges={"added": EDGES})
    site.with_name("site_lanes.geojson").write_text("mine")
    with pytest.raises(Refusal, match="opened again"):
        editor.save(drawn)
    assert site.with_name("site_lanes.geojson").read_text() == "mine" and site.read_text() == SITE


def test_a_change_on_disk_is_never_written_over(site):
    editor = Editor(site)
    stale = body(editor, {"max_speed": 2})
    site.write_text(SITE + "\n# by someone else\n")
    with pytest.raises(Refusal, match="changed on disk"):
        editor.save(stale)
    assert "max_speed" not in site.read_text()


@pytest.mark.parametrize(
    "settings", [{"items": "../other.csv"}, {"lanes": "x"}, {"map": "/etc/passwd"}]
)
def test_a_request_cannot_name_another_file(site, settings):
    with pytest.raises(InputError, match="unknown key"):
        save(site, settings)


def test_a_draft_that_could_not_be_read_again_is_not_saved_and_the_check_names_its_row(site):
    editor = Editor(site)
    twice = body(editor, stations={"added": [{"name": "pack_2", "x": 3, "y": 4}]})
    (finding,) = editor.check(twice)["findings"]
    assert finding["row"] == ("stations", 2) and finding["text"] == "name: 'pack_2' is given twice"
    with pytest.raises(InputError, match="given twice"):
        editor.save(twice)
    assert site.read_text() == SITE


def test_what_is_out_of_reach_is_found_on_the_spot_before_it_is_saved(site):
    editor = Editor(site)
    (finding,) = editor.check(body(editor, stations={"changed": {1: {"x": 60}}}))["findings"]
    assert (
        "pack_2" in finding["text"] and finding["point"] == (60, 7.5) and site.read_text() == SITE
    )


def test_each_kind_has_its_own_reach():
    tote, truck = Editor(ROOT / "maps/mixed.yaml").document()["survey"]["reach"]
    assert [name for name, _ in tote["unserved"]] == ["bay_1", "bay_2"]
    assert truck["narrow_words"] == "with no room to turn" and truck["narrow"] != tote["narrow"]


NODES = [{"id": "1", "x": 2, "y": 2}, {"id": "2", "x": 16, "y": 2}]
EDGES = [
    {"id": "3", "start": "1", "end": "2"},
    {"id": "4", "start": "2", "end": "1", "max_speed": 0.5},
]


def test_a_lane_through_a_rack_is_marked_and_a_station_off_the_lanes_is_told_so(site):
    editor = Editor(site)
    points = (1.5, 12.5), (28.5, 12.5), (1.5, 7.5)
    nodes = [{"id": str(n), "x": x, "y": y} for n, (x, y) in enumerate(points)]
    ends = ("0", "1"), ("1", "0"), ("0", "2"), ("2", "0")
    edges = [{"id": str(n), "start": a, "end": b} for n, (a, b) in enumerate(ends, 5)]
    found = editor.check(body(editor, nodes={"added": nodes}, edges={"added": edges}))
    points = {finding["text"]: finding["point"] for finding in found["findings"]}
    assert points["obstacles or the keepout mask close the lanes 5"] == (15, 12.5)
    assert any("pack_2" in text and "no open lane within 1.5 m" in text for text in points)
    assert set(found["reach"][0]["closed"][1::2]) == {12.5}


def test_first_lanes_get_a_file_for_each_level_that_replaces_no_other(tmp_path):
    path = two_levels(tmp_path)
    (tmp_path / "site_1_down_lanes.geojson").write_text("mine")
    rows = ([row | {"level": at} for at in ("down", "up") for row in own] for own in (NODES, EDGES))
    written = save(path, nodes={"added": next(rows)}, edges={"added": next(rows)})["written"]
    assert written == ["site_1_down_lanes_2.geojson", "site_2_up_lanes.geojson", "site.yaml"]
    assert [lane.max_speed for lane in read_scenario(path).lanes.lanes][1::2] == [0.5, 0.5]
    edge = json.loads((tmp_path / written[1]).read_text())["features"][2]
    assert edge["properties"] == {"id": 3, "startid": 1, "endid": 2}


def test_a_route_graph_keeps_what_else_it_has_and_its_own_frame(tmp_path):
    file = tmp_path / write_lanes(tmp_path, "lanes", [(0, 0), (5, 0), (5, 5)])
    graph = json.loads(file.read_text()) | {"crs": "kept"}
    graph["features"][3]["properties"]["operations"] = {"beep": {}}
    file.write_text(json.dumps(graph))
    path = write_site(
        tmp_path,
        lanes={"file": file.name, "origin": [10, 0, 0]},
        robots=[{"name": "a", "start": [10, 0]}],
    )
    assert save(path, nodes={"changed": {1: {"x": 16}}})["written"] == ["lanes.geojson"]
    new = json.loads(file.read_text())
    assert (
        new["crs"] == "kept"
        and new["features"][3]["properties"] == graph["features"][3]["properties"]
    )
    assert new["features"][3]["geometry"]["coordinates"] == [[[0, 0], [6, 0]]]
    assert read_scenario(path).lanes.nodes["1"] == (16, 0)


def test_a_lane_that_is_made_from_another_has_its_rules_but_not_its_operations(tmp_path):
    file = tmp_path / write_lanes(tmp_path, "lanes", [(0, 0), (5, 0), (5, 5)])
    graph = json.loads(file.read_text())
    source = graph["features"][3]["properties"]
    source |= {"metadata": {"speed_limit": 30.0, "name": "slow"}, "cost": 2.0, "operations": {}}
    file.write_text(json.dumps(graph))
    path = write_site(tmp_path, lanes=file.name, robots=[{"name": "a", "start": [0, 0]}])
    first, _, last = (at["properties"]["id"] for at in graph["features"][:3])
    row = {"id": "99", "start": str(first), "end": str(last), "like": str(source["id"])}
    save(path, edges={"added": [row]})
    ends = {"id": 99, "startid": first, "endid": last}
    added = json.loads(file.read_text())["features"][-1]["properties"]
    assert added == ends | {"metadata": {"speed_limit": 30.0}, "cost": 2.0}


def test_a_lane_file_of_another_format_is_shown_and_never_rewritten(tmp_path):
    (tmp_path / "plant.xml").write_text(PLANT)
    path = write_site(tmp_path, lanes="plant.xml", robots=[{"name": "a", "start": [0, 0]}])
    document = Editor(path).document()
    assert document["survey"]["site"]["lanes"] and document["rows"]["edges"] == []
    with pytest.raises(InputError, match="only shown"):
        save(path, nodes={"added": NODES}, edges={"added": EDGES})
    assert (tmp_path / "plant.xml").read_text() == PLANT


def test_if_one_file_cannot_be_written_the_others_are_put_back(site, monkeypatch):
    def replace(source, target, usual=os.replace):
        if str(target).endswith("site.yaml"):
            raise OSError(28, "No space left on device")
        usual(source, target)

    monkeypatch.setattr("pathlib.Path.replace", replace)
    before = sorted(site.parent.iterdir())
    with pytest.raises(InputError, match="No space"):
        save(site, nodes={"added": NODES}, edges={"added": EDGES})
    assert sorted(site.parent.iterdir()) == before and site.read_text() == SITE
