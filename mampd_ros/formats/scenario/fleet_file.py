"""Writes a scenario."""

from dataclasses import astuple
from pathlib import Path

import yaml

from mampd_ros.formats.parsing.files import write_file
from mampd_ros.formats.scenario import records, site_keys
from mampd_ros.formats.scenario.kind_keys import kinds_data
from mampd_ros.model.scenario import Scenario


def write_fleet(path: Path, scenario: Scenario) -> None:
    """A scenario without its map, keepout mask and items, for a node that gets those by topic."""
    data = {name: value for name, value in kinds_data(scenario).items() if value is not None}
    data["robots"] = [
        {"name": r.name, "start": astuple(r.start), "depot": r.depot, "capacity": r.capacity}
        | ({"charge": r.charge} if scenario.battery else {})
        | ({"kind": r.kind} if r.kind else {})
        for r in scenario.robots
    ]
    data["stations"] = records.place_rows(scenario.stations, scenario.station_yaws, "name")
    for row in data["stations"]:
        row |= scenario.rules_at(row["name"])._asdict()
        row["kinds"] = scenario.station_kinds.get(row["name"])
    data |= {"model": scenario.model, "zones": list(map(site_keys.zone_data, scenario.zones))}
    data |= scenario.sources | {"even_wear": scenario.even_wear}
    if scenario.file_nodes_only:
        data["vda5050"] = {"file_nodes_only": True}
    if scenario.battery:
        data["chargers"] = records.place_rows(scenario.chargers, scenario.charger_yaws, "name")
        for row in data["chargers"]:
            row["robots"] = scenario.charger_robots.get(row["name"])
            row["kinds"] = scenario.charger_kinds.get(row["name"])
    write_file(path, yaml.safe_dump(data, sort_keys=False))
