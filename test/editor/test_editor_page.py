"""The editor in a real browser."""

import json
import shutil

import pytest
from buildings.sites import write_lanes

pytest.importorskip("fastapi", reason="pip install the extra [serve]")
pytest.importorskip("selenium")
from buildings.sites import two_levels, write_map, write_site
from peers.browsers import DESKTOP, PHONE
from peers.pages import Page
from peers.served import Served
from selenium.webdriver.common.keys import Keys
from sketches import ROOT

from mampd_ros.formats.scenario.scenario_file import load_site, read_scenario

HOSTILE = "<img src=x onerror=document.title='owned'>"
ALL_IS_WELL = "Everything is within reach"


def near(point, size):
    """A finger on a phone's map is good for a few pixels of 12 to the metre."""
    return pytest.approx(point, abs=0.3 if size == PHONE else 0.1)


def use(page, tool, *taps):
    page.click(tool, "#tools")
    for point in taps:
        page.stroke(point)


def save(page):
    page.sees("saved", "not saved")
    page.click("Save", "header")
    page.sees("notice", "Saved")
    page.browser.execute_script("$('notice').textContent = ''")


@pytest.mark.parametrize("size", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_from_a_map_to_a_site_of_ones_own_with_no_yaml_typed(browser, mampd, tmp_path, size):
    mampd(
        "draft", ROOT / "maps/warehouse_map.yaml", "-o", "site.yaml", "--robots", 1, "--stations", 1
    )
    path = tmp_path / "site.yaml"
    with Served(path, command="edit") as editor:
        page = Page(browser, editor.url, size).ready()
        page.require_sound()
        use(page, "Choose an area", (0.2, 0.2), (29.8, 14.8))
        page.sees("chosen", "22 things")
        page.click("Delete")
        page.sees("findings", "no robot yet")
        use(page, "Robot", (2, 12.5), (2, 3))
        use(page, "Station", (2, 7.5))
        page.type("thing-title", HOSTILE, Keys.ENTER)
        page.type("thing-slots", "two", Keys.ENTER)
        page.sees("thing-slots-error", "Type a number")
        page.type("thing-slots", "2", Keys.ENTER)
        use(page, "Rack")
        page.type("rack-count", "6", Keys.ENTER)
        for point in ((5.5, 12.3), (10.5, 12.4)):
            page.stroke(point)
        use(page, "Charger", (28, 12.5))
        use(page, "Zone", (13, 6.5), (19, 8.5))
        page.click("Finish")
        use(page, "Door", (12.5, 10), (12.5, 11))
        page.click("Undo")
        page.click("Redo")
        use(page, "Choose")
        page.stroke((2, 7.5), (10, 7.5), (28, 7.5))
        page.sees("verdict", ALL_IS_WELL)
        page.require_sound()
        save(page)
    scenario = load_site(path).scenario
    assert (
        scenario.stations == {HOSTILE: near((28, 7.5), size)}
        and scenario.station_rules[HOSTILE].slots == 2
    )
    assert list(scenario.items) == [f"A-0{n}" for n in range(1, 7)]
    assert scenario.items["A-06"] == near((10.5, 12.3), size) and scenario.battery
    assert [
        len(at)
        for at in (scenario.robots, scenario.chargers, scenario.zones, scenario.building.doors)
    ] == [2, 1, 1, 1]
    assert '"4"' not in path.read_text() and "capacity: 4" in path.read_text()
    assert "# the most by which tracking and localisation are off" in path.read_text()


@pytest.fixture
def plant(tmp_path):
    for name in ("plant.yaml", "plant_items.csv", "warehouse_map.yaml", "warehouse_map.png"):
        shutil.copy(ROOT / "maps" / name, tmp_path)
    return tmp_path / "plant.yaml"


def test_by_keyboard_a_fault_shows_on_the_spot_and_a_change_on_disk_is_noticed(browser, plant):
    with Served(plant, command="edit") as editor:
        page = Page(browser, editor.url).ready()
        page.type("filter", "dock")
        page.press("dock", "#list-stations")
        page.type("thing-x0", "60", Keys.ENTER)
        page.sees("chosen", "outside the map")
        page["map"].send_keys(Keys.CONTROL, "z")
        page.sees("verdict", ALL_IS_WELL)
        page["map"].send_keys(Keys.SHIFT, Keys.DOWN, Keys.DOWN)
        page.type("thing-title", "ramp", Keys.ENTER)
        plant.write_text(
            plant.read_text().replace(
                "- {name: pack_1", "- {name: new, x: 15, y: 7.5}\n- {name: pack_1"
            )
        )
        page.sees("banner", "changed on disk")
        page.press("Save")
        page.sees("notice", "Not saved")
        page.press("Take it, and keep my changes")
        page.sees("verdict", ALL_IS_WELL)
        save(page)
        scenario = read_scenario(plant)
        assert (scenario.stations["ramp"], scenario.stations["new"]) == ((28.5, 10.3), (15, 7.5))
        assert scenario.orders[-1].legs[0].at == scenario.orders[-2].origin == "ramp"
        page.press("Undo")
        save(page)
        assert read_scenario(plant).stations["dock"] == (28.5, 10.5)
        plant.write_text(plant.read_text().replace("name: new", "name: newer"))
        page.type("filter", "newer")
        page.sees("list-stations", "newer")
        page.require_sound()


def test_a_robot_on_a_charger_is_chosen_first_and_an_undo_after_a_save_loses_nothing(
    browser, plant
):
    before, charger = plant.read_bytes(), next(iter(read_scenario(plant).chargers.items()))
    with Served(plant, command="edit") as editor:
        page = Page(browser, editor.url).ready()
        page.stroke(charger[1])
        page.sees("chosen", "Robot ")
        page.stroke(charger[1])
        page.sees("chosen", f"Charger {charger[0]}")
        page.stroke(read_scenario(plant).stations["pack_2"])
        page.click("Delete")
        save(page)
        assert "pack_2" not in plant.read_text()
        page.click("Undo")
        save(page)
    assert plant.read_bytes() == before


def test_changes_outlast_a_restart_and_a_renaming_on_disk_or_are_named_as_lost(browser, plant):
    def move_down(name):
        page.type("filter", name)
        page.press(name, "#list-stations")
        page["map"].send_keys(Keys.SHIFT, Keys.DOWN)

    with Served(plant, command="edit") as editor:
        page = Page(browser, editor.url).ready()
        move_down("dock")
        save(page)
        move_down("dock")
        editor.kill()
        editor.start()
        save(page)
        assert read_scenario(plant).stations["dock"] == (28.5, 10.3)
        move_down("dock")
        move_down("pack_2")
        text = plant.read_text().replace("dock", "ramp").replace("pack_2", "pack_9")
        plant.write_text(text.replace("name: pack_9,", "name: pack_9, yaw: 1,"))
        page.press("Take it, and keep my changes")
        page.sees("banner", "Your changes to pack_2 are lost")
        save(page)
        page.require_sound()
    assert read_scenario(plant).stations["ramp"] == (28.5, 10.2)


def test_both_halves_of_a_split_lane_keep_its_share_of_the_speed(browser, tmp_path):
    file = tmp_path / write_lanes(tmp_path, "lanes", [(2, 2), (16, 2)])
    graph = json.loads(file.read_text())
    for edge in graph["features"][2:]:
        edge["properties"]["metadata"] = {"speed_limit": 30.0}
    file.write_text(json.dumps(graph))
    robots = [{"name": "a", "start": [2, 2]}]
    path = write_site(tmp_path, map=write_map(tmp_path, "hall"), lanes=file.name, robots=robots)
    with Served(path, command="edit") as editor:
        page = Page(browser, editor.url).ready()
        use(page, "Lane", (9, 2), (9, 8))
        page.click("End the lane")
        save(page)
    assert (
        sorted(lane.speed_share for lane in read_scenario(path).lanes.lanes) == [0.3] * 4 + [1] * 2
    )


def test_lanes_are_drawn_joined_turned_and_deleted(browser, tmp_path):
    path = write_site(
        tmp_path, map=write_map(tmp_path, "hall"), robots=[{"name": "a", "start": [2, 2]}]
    )
    with Served(path, command="edit") as editor:
        page = Page(browser, editor.url).ready()
        use(page, "Lane", (2, 2), (16, 2.1), (16, 8), (2, 8), (2, 2))
        page.click("End the lane")
        page.click("One way")
        page.stroke((9, 2))
        page.stroke((9, 8))
        use(page, "Choose", (9, 5))
        page["thing-direction"].send_keys("the other")
        page.type("thing-max_speed", "0,4", Keys.ENTER)
        page.stroke((16, 5))
        page.click("Delete")
        page.sees("list-edges", "Lanes: 6")
        page.sees("verdict", ALL_IS_WELL)
        page.require_sound()
        save(page)
    lanes = read_scenario(path).lanes
    (slow,) = (lanes.line_of(lane) for lane in lanes.lanes if lane.max_speed == 0.4)
    assert (len(lanes.nodes), len(lanes.lanes)) == (6, 11)
    assert slow == [near((9, 8), DESKTOP), near((9, 2), DESKTOP)]


def test_things_land_on_the_level_that_is_tapped_and_a_lift_on_all(browser, tmp_path):
    path = two_levels(tmp_path, lifts=[])
    shift = read_scenario(path).sheet.shifts[1]
    with Served(path, command="edit") as editor:
        page = Page(browser, editor.url).ready()
        use(page, "Item", (12 + shift[0], 5 + shift[1]))
        use(page, "Lift", (9, 8))
        use(page, "Choose", (2, 2))
        page.click("Place its depot")
        page.stroke((2, 8))
        use(page, "Station", (6, 5))
        use(page, "Choose")
        page.stroke((6, 5), (7, 5), (14 + shift[0], 3 + shift[1]))
        page.sees("verdict", ALL_IS_WELL)
        page.require_sound()
        save(page)
    scenario = read_scenario(path)
    x, y, level = scenario.sheet.given(scenario.items["item_1"])
    assert ((x, y), level) == (near((12, 5), PHONE), "up") and len(
        scenario.building.lifts[0].cabins
    ) == 2
    x, y, level = scenario.sheet.given(scenario.stations["station_1"])
    assert ((x, y), level) == (near((14, 3), PHONE), "up")
    assert scenario.robots[0].depot == near((2, 8), PHONE)


def test_it_has_the_guards_of_serve(browser, plant):
    with Served(plant, command="edit") as editor:
        assert editor.ask("/api/document", headers={"Host": "example.com"})[0] == 403
        assert editor.ask("/api/save", {}, {"Origin": "http://example.com"})[0] == 403
        assert editor.ask("/api/save", b"{}", {"Content-Type": "text/plain"})[0] == 415
    with Served(plant, command="edit", MAMPD_TOKEN="act", MAMPD_VIEW_TOKEN="look") as editor:
        assert editor.ask("/api/document")[0] == 401
        assert editor.ask("/api/save", {}, {"Authorization": "Bearer look"})[0] == 403
        page = Page(browser, editor.url)
        page["token"].send_keys("look", Keys.ENTER)
        page.ready().sees("saved", "only look")
        assert not page.all("#save, #tools button")
