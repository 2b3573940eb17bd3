format: 2
map: ../map.yaml
margin: 0.05
kinds:
  tote: {robot_radius: 0.2, max_speed: 1.2, capacity: 2}
  truck: {footprint: [[0.8, 0.4], [-0.8, 0.4], [-0.8, -0.4], [0.8, -0.4]], loaded_speed: 0.6, reverse_speed: 0.3}
robots:
  - {name: tote_1, kind: tote, start: [0.5, 0.5]}
  - {name: truck_1, kind: truck, start: [1.0, 2.5, 0]}
stations:
  - {name: near, x: 2.0, y: 2.5, yaw: 0, kinds: [truck]}
  - {name: far, x: 4.0, y: 2.5}
orders:
  - {id: pallet, from: far, to: near, kind: truck}
  - {id: box, from: [3.5, 0.5], to: far}
