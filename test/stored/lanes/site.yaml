format: 1
model: timed
lanes: {file: ring.geojson, origin: [1.0, 2.0, 0.0]}
robot_radius: 0.25
even_wear: 5
battery: {drive_time: 9000, idle_time: 50000, charge_time: 1800, reserve: 0.2}
vda5050: {manufacturer: acme, horizon: 4, action_parameters: {loadType: EPAL}}
robots:
  - {name: agv_1, start: [1.0, 2.0], capacity: 2, charge: 0.8, serial: "001", version: 2.1.0}
stations:
  - {name: dock, x: 7.0, y: 2.0, yaw: 1.5, action_parameters: {height: 0.4}}
chargers:
  - {name: charger, x: 1.0, y: 8.0, yaw: 0}
items:
  - {id: A, x: 7.0, y: 4.0, yaw: 3}
zones:
  - {name: slow, polygon: [[3, 1], [5, 1], [5, 3], [3, 3]], max_speed: 0.3, direction: 0}
orders: orders.csv
