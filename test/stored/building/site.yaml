format: 2
robot_radius: 0.25
levels:
  - {name: down, lanes: lanes.geojson}
  - {name: up, lanes: lanes.geojson}
lifts:
  - {name: lift, x: 12, y: 0, size: [1.6, 1.6], yaw: 3.14, levels: [down, up], travel_time: 5, door_time: 2}
doors:
  - {name: gate, line: [[3, -1], [3, 1]], level: up, open_time: 3, clearance: 0.2}
zones:
  - {name: crossing, polygon: [[5, -1], [7, -1], [7, 1], [5, 1]], most_robots: 1, no_stopping: true}
refuges:
  - {name: refuge, x: 6, y: 3, level: up}
robots:
  - {name: a, start: [6, 3]}
stations:
  - {name: dock, x: 0, y: 0, device: belt, transfers: true}
vda5050: {map_ids: {down: F0, up: F1}}
orders:
  - {id: up, from: dock, to: {x: 0, y: 0, level: up}}
