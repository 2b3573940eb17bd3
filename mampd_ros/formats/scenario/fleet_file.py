"""Writes a scenario."""

from dataclasses import astuple
from pathlib import Path

import yaml

from mampd_ros.formats.parsing.files import write_file
from mampd_ros.formats.scenario import records, site_keys
from mampd_ros.formats.scenario.kind_keys import kinds_data
from mampd_ros.model.scenario import Scenario


def write_fleet(path: Path, scenario: Scenario) -> None:
    """For a node that gets the items by topic; the map and keepout mask too, if there is one."""
    sheet, building = scenario.sheet, scenario.building
    data = {name: value for name, value in kinds_data(scenario).items() if value is not None}
    data["robots"] = [
        {"name": r.name, "start": astuple(sheet.fold_pose(r.start)), "capacity": r.capacity}
        | {"depot": r.depot and sheet.fold(r.depot), "level": sheet.name_at(r.start.point)}
        | ({"charge": r.charge} if scenario.battery else {})
        | ({"kind": r.kind} if r.kind else {})
        for r in scenario.robots
    ]
    data["stations"] = records.place_rows(scenario.stations, scenario.station_yaws, "name", sheet)
    for row in data["stations"]:
        row |= scenario.rules_at(row["name"])._asdict()
        row["kinds"] = scenario.station_kinds.get(row["name"])
        row |= zip(("device", "transfers"), building.station_devices.get(row["name"], ()))
    data |= {
        "model": scenario.model,
        "zones": [site_keys.zone_data(at, building) for at in scenario.zones],
    }
    by_topic = () if sheet.has_levels else ("map", "keepout")
    data |= {key: value for key, value in scenario.sources.items() if key not in by_topic}
    data["even_wear"] = scenario.even_wear
    if scenario.file_nodes_only:
        data["vda5050"] = {"file_nodes_only": True}
    if scenario.battery:
        data["chargers"] = records.place_rows(
            scenario.chargers, scenario.charger_yaws, "name", sheet
        )
        for row in data["chargers"]:
            row["robots"] = scenario.charger_robots.get(row["name"])
            row["kinds"] = scenario.charger_kinds.get(row["name"])
    write_file(path, yaml.safe_dump(data, sort_keys=False))
