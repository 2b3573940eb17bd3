format: 2
map: warehouse_map.yaml
margin: 0.08
kinds:
  tote: {robot_radius: 0.25, max_speed: 1.2, capacity: 4}
  truck:
    footprint: [[0.8, 0.35], [-0.8, 0.35], [-0.8, -0.35], [0.8, -0.35]]
    capacity: 8
    max_turn_rate: 0.8
    loaded_speed: 0.6
    reverse_speed: 0.3
    pick_time: 6
    drop_time: 6
robots:
- {name: tote_1, kind: tote, start: [1.5, 12.5]}
- {name: tote_2, kind: tote, start: [28.5, 12.5]}
- {name: tote_3, kind: tote, start: [1.5, 2.5]}
- {name: tote_4, kind: tote, start: [28.5, 2.5]}
- {name: truck_1, kind: truck, start: [2.1, 9.3, 1.5708]}
- {name: truck_2, kind: truck, start: [27.9, 9.3, 1.5708]}
stations:
- {name: pack_1, x: 2.0, y: 6.0}
- {name: pack_2, x: 28.0, y: 6.0}
- {name: bay_1, x: 6.5, y: 4.5, yaw: 0, kinds: [truck]}
- {name: bay_2, x: 23.5, y: 4.5, yaw: 0, kinds: [truck]}
items: warehouse_items.csv
orders:
- {id: pallet, from: bay_1, to: pack_2, size: 6}
- {id: back, from: pack_1, to: bay_2}
- {id: parts, items: [A-01, A-03], station: pack_1}
