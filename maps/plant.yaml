# Picking with totes in the west, and the supply of a line in the east.
format: 2
map: warehouse_map.yaml
robot_radius: 0.25
cell_size: 1.0
robots:  # each parks on a charger
- {name: amr_1, start: [3.5, 13.5], capacity: 4}
- {name: amr_2, start: [1.5, 13.5], capacity: 4}
- {name: amr_3, start: [1.5, 1.5], capacity: 4, charge: 0.5}
- {name: tug_1, start: [28.5, 13.5], capacity: 6}
battery: {charge_to: 0.9}
chargers:
- {name: charger_1, x: 3.5, y: 13.5}
- {name: charger_2, x: 1.5, y: 13.5}
- {name: charger_3, x: 1.5, y: 1.5}
- {name: charger_4, x: 28.5, y: 13.5, robots: [tug_1]}
stations:
- {name: pack_1, x: 1.5, y: 9.5, slots: 2, drop_time: 6}
- {name: pack_2, x: 1.5, y: 5.5, slots: 2, drop_time: 6}
- {name: dock, x: 28.5, y: 10.5, pick_time: 5}
- {name: gate, x: 27.5, y: 7.5}
- {name: line_1, x: 28.5, y: 2.5, drop_time: 5}
items: plant_items.csv
orders:
- {id: o-1, lines: [{sku: bolt, quantity: 3}], to_any: [pack_1, pack_2], together: true, meta: {wave: 7}}
- {id: o-2, lines: [{sku: nut, quantity: 2}, {sku: washer, quantity: 2}], to_any: [pack_1, pack_2], together: true}
- {id: o-3, lines: [{sku: motor}, {sku: cable, quantity: 2}], to_any: [pack_1, pack_2], together: true}
- {id: o-4, lines: [{sku: fuse, quantity: 6}], to: pack_2}
- {id: t-1, from: dock, to: line_1, size: 5}
- id: m-1
  robot: tug_1
  not_before: 30
  legs: [{at: dock, do: pick}, {at: gate, do: scan, seconds: 5}, {at: line_1, do: drop}]
