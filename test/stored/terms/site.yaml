format: 2
map: ../map.yaml
robot_radius: 0.25
cell_size: 1.0
robots:
  - {name: amr_1, start: [0.5, 2.5], capacity: 4}
  - {name: amr_2, start: [0.5, 0.5], capacity: 2}
battery: {charge_to: 0.9}
chargers:
  - {name: home, x: 0.5, y: 2.5, robots: [amr_1]}
  - {name: shared, x: 0.5, y: 0.5}
stations:
  - {name: pack_1, x: 4.5, y: 2.5, slots: 2, drop_time: 3}
  - {name: pack_2, x: 4.5, y: 0.5, pick_time: 2}
items: items.csv
orders:
  - {id: tote, lines: [{sku: bolt, quantity: 3}], to_any: [pack_1, pack_2], together: true, meta: {wave: 7}}
  - {id: load, from: pack_2, to: pack_1, size: 3, not_before: 20}
  - id: legs
    robot: amr_2
    legs: [{at: pack_2, do: pick}, {at: [3.5, 0.5], do: scan, seconds: 2}, {at: [2.5, 0.5], do: drop}]
